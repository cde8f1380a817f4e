"""Problems as the other layers see them."""
