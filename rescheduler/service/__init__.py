"""The gRPC server, its solver workers and the client. Protobuf types stop here."""
