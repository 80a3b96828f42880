# @package _global_
strategy: mimo
