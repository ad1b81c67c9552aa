"""Config scripts to copy from. Run one with ``resetsearch run SCRIPT --out FOLDER``."""
