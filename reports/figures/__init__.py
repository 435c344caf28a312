"""Charts and maps as files for print, drawn with matplotlib."""
