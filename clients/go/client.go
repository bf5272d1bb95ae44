// Package foretype calls a Foretype cluster through any of its brokers.
//
// Options and results are the API's own messages, from the package foretypev1. An error from a call
// is a gRPC status, which status.Code reads.
package foretype

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"

	pb "foretype/foretypev1"
)

const (
	defaultPatience = 5 * time.Second
	// How long a broker may take to accept a connection or to answer a ping.
	silence = 2 * time.Second
	// The gRPC library pings no more often than this.
	pingInterval = 10 * time.Second
)

// Config says how to reach a cluster.
type Config struct {
	// Addresses has each broker, as HOST:PORT or https://HOST:PORT.
	Addresses []string
	// Key is the API key or the token, if the cluster needs one.
	Key string
	// TLS is used to every broker if it is set. Otherwise https trusts the system's authorities.
	TLS *tls.Config
	// Patience is how long a call keeps trying the brokers after its first failure. The default is 5 s.
	// However short it is, a call tries each broker once.
	Patience time.Duration
}

// Client is a client of one cluster. Make one, and share it among goroutines.
type Client struct {
	brokers  []*grpc.ClientConn
	patience time.Duration
	turns    atomic.Uint64
}

// bearer puts a key on each call.
type bearer string

func (key bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + string(key)}, nil
}

func (bearer) RequireTransportSecurity() bool { return false }

// NewClient makes a client. It succeeds whether or not a broker is running.
func NewClient(config Config) (*Client, error) {
	if len(config.Addresses) == 0 {
		return nil, errors.New("foretype: give the address of at least one broker")
	}
	if strings.IndexFunc(config.Key, func(r rune) bool { return r < ' ' || r > '~' }) >= 0 {
		return nil, errors.New("foretype: the key has a character that no key can have")
	}
	client := &Client{patience: config.Patience}
	if client.patience == 0 {
		client.patience = defaultPatience
	}
	for _, address := range config.Addresses {
		broker, err := dial(address, config)
		if err != nil {
			client.Close()
			return nil, err
		}
		client.brokers = append(client.brokers, broker)
	}
	return client, nil
}

func dial(address string, config Config) (*grpc.ClientConn, error) {
	scheme, host, hasScheme := strings.Cut(address, "://")
	if !hasScheme {
		scheme, host = "http", address
	}
	if scheme != "http" && scheme != "https" {
		return nil, fmt.Errorf("foretype: %q begins with neither http:// nor https://", address)
	}
	security := grpc.WithInsecure()
	if config.TLS != nil || scheme == "https" {
		security = grpc.WithTransportCredentials(credentials.NewTLS(config.TLS))
	}
	pauses := backoff.DefaultConfig
	pauses.BaseDelay = 100 * time.Millisecond
	pauses.MaxDelay = time.Second
	options := []grpc.DialOption{
		security,
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: pauses, MinConnectTimeout: silence}),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingInterval, Timeout: silence}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
	}
	if config.Key != "" {
		options = append(options, grpc.WithPerRPCCredentials(bearer(config.Key)))
	}
	return grpc.Dial(strings.TrimSuffix(host, "/"), options...)
}

// Close ends the client's connections, and so all its calls and sessions.
func (c *Client) Close() {
	for _, broker := range c.brokers {
		// The only error is that of a connection which is closed already.
		_ = broker.Close()
	}
}

// Retry makes a call at one broker after another, until one answers or the client's patience ends.
// A call that has failed may still have taken effect, so it must be safe to repeat.
func Retry[T any](ctx context.Context, c *Client, call func(*grpc.ClientConn) (T, error)) (T, error) {
	attempts := c.newFailover()
	for {
		result, err := call(attempts.broker())
		if err == nil {
			return result, nil
		}
		if err := attempts.moveOn(ctx, err); err != nil {
			return result, err
		}
	}
}

// Reachable gives the connection to a broker that has just answered, for a call that is not safe to
// repeat. Pass it to one of the constructors in foretypev1.
func (c *Client) Reachable(ctx context.Context) (*grpc.ClientConn, error) {
	return Retry(ctx, c, func(broker *grpc.ClientConn) (*grpc.ClientConn, error) {
		// Any answer will do, since a broker that cannot search yet may still take a write.
		_, err := grpc_health_v1.NewHealthClient(broker).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
		return broker, err
	})
}

// Search searches once. For keystrokes, a Session is cheaper.
func (c *Client) Search(ctx context.Context, text string, options *pb.SearchOptions) (*pb.Results, error) {
	if err := checkText(text); err != nil {
		return nil, err
	}
	request := &pb.SearchRequest{Text: text, Options: options}
	response, err := Retry(ctx, c, func(broker *grpc.ClientConn) (*pb.SearchResponse, error) {
		return pb.NewSearchServiceClient(broker).Search(ctx, request)
	})
	return response.GetResults(), err
}
