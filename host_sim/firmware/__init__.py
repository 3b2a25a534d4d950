"""Run the deployed files on a real firmware image, on an emulated chip that is wired to the plant."""
