"""Docstring entries that several estimators share, written once."""

from textwrap import indent
from typing import TypeVar

Class = TypeVar("Class", bound=type)

ENTRIES = {
    "text_parameters": r"""
input : {{"content", "filename", "file"}}, default="content"
    What a document is: text or bytes, a path, or an object with a `read` method.
encoding : str, default="utf-8"
    How bytes and files are decoded.
decode_error : {{"strict", "ignore", "replace"}}, default="strict"
    What to do with bytes that are not of that encoding.
strip_accents : {{"ascii", "unicode"}}, callable or None, default=None
    Remove accents, by Unicode's NFKD normalisation. "ascii" then drops whatever
    is not ASCII.
lowercase : bool, default=True
    Convert to lowercase first.
preprocessor : callable or None, default=None
    Replaces lowercasing and accent stripping.
tokenizer : callable or None, default=None
    Replaces `token_pattern`, for the word analyzer. For stems or lemmas, pass a
    :class:`StemmingTokenizer`.
stop_words : "english", list of str or None, default=None
    Words to drop before n-grams are formed, for the word analyzer.
token_pattern : str or None, default=r"(?u)\\b\\w\\w+\\b"
    What a word is: by default, two or more letters, digits or underscores.
ngram_range : tuple (min_n, max_n), default=(1, 1)
    The shortest and longest n-grams, up to 1024.
analyzer : {{"word", "char", "char_wb"}} or callable, default="word"
    N-grams of words, of characters, or of characters within space-padded words. A
    callable takes a decoded document and returns its features.""".lstrip(),
    "vocabulary_parameters": """\
max_df : float or int, default=1.0
    Drop terms that are in more than this share, or this number, of the documents.
min_df : float or int, default=1
    Drop terms that are in less than this share, or this number, of the documents.
max_features : int or None, default=None
    Of the rest, keep this many: those that occur most often.
vocabulary : mapping, iterable or None, default=None
    The terms and their columns, if they are not to be learned. All are kept.
binary : bool, default=False
    Count each term of a document once.""",
    "vocabulary_attributes": """\
vocabulary_ : dict
    From each term to its column of the counts. It is built when first read, and may be
    assigned or edited.
fixed_vocabulary_ : bool
    Whether `vocabulary` was given.""",
    "missing": """\
missing : {{"error", "empty"}}, default="error"
    Whether a missing document (None, NaN, null, masked) is an error or all zeros.""",
    "eps": """\
eps : float, default=0.1
    With "auto", the relative error allowed in **squared** distances.""",
    "delta": """\
delta : float or None, default=None
    With "auto", the chance that one given pair of points is off by more than `eps`.
    None means ``2 / n_samples**2``, which covers all pairs.""",
    "dense_output": """\
dense_output : bool, default=False
    Return an array for sparse input too. That pays once most of the outputs are
    nonzero. Dense input always gives an array.""",
    "independence": """\
independence : int or None, default=None
    None draws columns from a fast 64-bit mixer. An integer k from 2 to 64 draws them
    from a k-wise independent polynomial family, as the proofs assume. That is slower,
    and not available with the uniform construction.""",
    "n_jobs": """\
n_jobs : int or None, default=None
    Workers for `transform`: threads, unless :class:`joblib.parallel_config` names
    another backend. -1 means all cores. The result does not depend on it.""",
    "projection_parameters": """\
compute_inverse_components : bool, default=False
    Compute and store the dense pseudo-inverse during `fit`. Otherwise each call of
    `inverse_transform` solves for it, and nothing is stored.
{n_jobs}
random_state : int, RandomState, Generator or None, default=None
    An integer is the seed itself, and gives the same matrix on every platform and in
    every release. Otherwise a seed is drawn during `fit`.
dtype : {{numpy.float32, numpy.float64}} or None, default=None
    The type to compute and return in. None is float32 for float32 input, and float64
    for all else. Dense and CSR input is converted as it is read, not copied whole.""",
    "density": """\
density : float or "auto", default="auto"
    Another way to give `s`, as scikit-learn's share of nonzeros: s is then
    ``round(density * n_components)``, and at least 1. "auto" leaves `s` alone. Giving
    both is an error.""",
    "s_": """\
s_ : int
    Nonzeros per column of the hashed matrix.
density_ : float
    The share of the hashed matrix that is not zero, ``s_ / n_components_``.""",
    "projection_attributes": """\
n_components_ : int
    Number of outputs.
seed_ : int
    The 64-bit seed. Pass it as `random_state` to get this matrix again.
format_version_ : int
    Version of the hash format that defines the matrix.
inverse_components_ : ndarray of shape (n_features, n_components)
    Pseudo-inverse of `components_`, if `compute_inverse_components` is true.
n_features_in_ : int
    Number of features seen during `fit`.
feature_names_in_ : ndarray of shape (n_features,)
    Their names, if `X` had names that are all strings.""",
    "hashing_parameters": """\
s : int, default=1
    Outputs that each feature is spread over, each with weight ``1 / sqrt(s)``.
    Above 1, no two features collide wholly, and `dtype` must be a floating type. With
    ``alternate_sign=False``, a larger s makes unrelated samples look alike in a narrow
    output, which can harm searches and naive Bayes.
construction : {{"block", "uniform"}}, default="block"
    One output in each of s blocks, or any s distinct outputs.
sign_consistent : bool, default=False
    Give all s outputs of a feature the same sign.
seed : int, default=0
    Different seeds give independent hashings. ``s=1, seed=0`` is scikit-learn's.
dense_output : bool, default=False
    Return an array rather than a CSR matrix. Lower `n_features` to suit.
{n_jobs}""",
}


def with_shared_entries(cls: Class) -> Class:
    """Replace each line ``$name`` of the class's docstring by that entry."""
    if cls.__doc__:  # None under python -OO
        lines = cls.__doc__.split("\n")
        for number, line in enumerate(lines):
            margin, marker, name = line.partition("$")
            if marker and name in ENTRIES:
                lines[number] = indent(ENTRIES[name].format(**ENTRIES), margin)
        cls.__doc__ = "\n".join(lines)
    return cls
