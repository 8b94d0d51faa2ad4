"""Corpora and parameters for the vectorizers that have a vocabulary."""

import numpy as np
from hypothesis import strategies as st

WORDS = ["aa", "ab", "Ab", "the", "été", "ΟΔΟΣ", "語語", "𐐀𐐀", "a\0", "\ud800b", "c"]
WORDS += ["x" * n for n in (7, 8, 9, 16, 17, 40)] + ["aa " * 70]
corpora = st.lists(
    st.lists(st.sampled_from(WORDS), max_size=12).map(" ".join), min_size=1, max_size=7
)
PRUNING = {
    "min_df": st.sampled_from([1, 2, 0.0, 0.3]),
    "max_df": st.sampled_from([1.0, 0.7, 1, 3]),
    "max_features": st.integers(1, 20),
}
ANALYSIS = {
    "analyzer": st.sampled_from(["word", "char", "char_wb", str.split]),
    "ngram_range": st.sampled_from([(1, 2), (2, 3), (0, 1)]),
    "lowercase": st.booleans(),
    "strip_accents": st.sampled_from(["ascii", "unicode", str.swapcase]),
    "preprocessor": st.sampled_from([None, str.title]),
    "tokenizer": st.sampled_from([None, str.split, str.rsplit]),
    "token_pattern": st.sampled_from([r"\S+", r"\b\w{1,3}", r"a+|x+"]),
    "stop_words": st.sampled_from(["english", ["aa", "\ud800b"]]),
}
vocabularies = st.lists(st.sampled_from(WORDS), min_size=1, unique=True).flatmap(
    lambda words: st.sampled_from(
        [
            words,
            set(words),
            np.array(words, object),
            {w: i for i, w in enumerate(words)},
        ]
    )
)
