# @package _global_
strategy: autoregressive
