"""The rounds in PyTorch, for the training and for a GPU. Nothing else imports PyTorch."""
