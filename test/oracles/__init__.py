"""Second statements of the model, which judge what the package gives."""
