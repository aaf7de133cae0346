"""The Processing algorithms: parameters in, a library call, layers out."""
