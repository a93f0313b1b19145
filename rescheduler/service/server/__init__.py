"""The gRPC server: access control, the job queue and the solver process."""
