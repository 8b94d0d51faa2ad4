from collections.abc import Callable

class Alphabet:
    def __init__(
        self,
        lowercase: bool,
        strip: Callable[[str], str] | None,
        tests: list[Callable[[str], object]],
    ) -> None: ...
