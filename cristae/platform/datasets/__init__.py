"""Images, and the patches cut from them."""
