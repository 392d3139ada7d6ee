"""The models and the laws of β. Input is validated here, once."""
