"""Problems as users state them, and results as users read them."""
