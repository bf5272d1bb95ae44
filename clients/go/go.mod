module foretype

go 1.19

require (
	// gRPC encodes through this module, whose versions before 1.4 cannot read today's messages.
	github.com/golang/protobuf v1.5.2
	google.golang.org/grpc v1.33.3
	google.golang.org/protobuf v1.28.1
)
