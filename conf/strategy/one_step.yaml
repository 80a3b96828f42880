# @package _global_
strategy: one_step
