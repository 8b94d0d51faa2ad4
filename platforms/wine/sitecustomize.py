"""Has shutil copy files by itself, as CopyFile2 aborts the process in Wine 8."""

import _winapi

del _winapi.CopyFile2
