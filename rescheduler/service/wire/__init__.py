"""Conversions between the railway's types and their protobuf messages."""
