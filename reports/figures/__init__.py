"""Charts and maps as files for print, drawn with matplotlib."""

from _aegis.cache_folder import prepare_matplotlib

prepare_matplotlib()  # before any module here imports it
