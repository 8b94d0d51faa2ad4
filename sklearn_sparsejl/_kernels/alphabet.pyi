from collections.abc import Callable

class Alphabet:
    def __init__(
        self,
        lowercase: bool,
        strip: Callable[[str], str] | None,
        in_tokens: Callable[[str], object],
        in_words: Callable[[str], object],
    ) -> None: ...
