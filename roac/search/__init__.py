"""From a model to a certificate or a refutation. Nothing here is trusted: the checker decides.

Each way of finding a proof has a folder. The modules beside them are the `driver`, which runs the
strategies in turn, and what they all share: the `problem`, the `engine` and the `keeper`.
"""
