"""The log-likelihood, with its gradient and Hessian."""
