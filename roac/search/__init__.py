"""From a model to a certificate or a refutation; the paper's search; solving programs."""
