"""Programs that are written for pyrender. They import no Rastile, so its Python can run them."""
