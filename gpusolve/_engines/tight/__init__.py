"""Small, dense GQAPs, however full: parallel tempering in which overload has a price."""
