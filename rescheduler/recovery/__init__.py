"""The pipeline from a disruption to checked plans. Begin with `pipeline.recover`."""
