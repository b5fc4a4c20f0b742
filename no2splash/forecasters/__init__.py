"""The models of `forecast` and `backtest`, which all follow the protocol in interface.py."""
