"""Charts and maps as files for print, drawn with matplotlib."""

from _text_and_jit.cache_folder import prepare_matplotlib

prepare_matplotlib()  # before any module here imports it
