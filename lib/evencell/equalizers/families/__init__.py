"""The families of equalizers. A family chooses transfers; its circuits turn them into signals."""
