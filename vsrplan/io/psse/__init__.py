"""PSS/E RAW files, versions 33 to 35."""

from vsrplan.io.psse.convert import read_raw

__all__ = ["read_raw"]
