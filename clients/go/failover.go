package foretype

import (
	"context"
	"time"
	"unicode/utf8"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// The pause after every broker has failed, so that a cluster that is down is not called in a busy loop.
const roundPause = 50 * time.Millisecond

// failover has the failures of one call so far, and the broker to try next.
type failover struct {
	client       *Client
	number       uint64
	failures     int
	firstFailure time.Time
}

// newFailover begins at the next broker in turn.
func (c *Client) newFailover() *failover {
	return &failover{client: c, number: c.turns.Add(1) - 1}
}

func (f *failover) broker() *grpc.ClientConn {
	return f.client.brokers[f.number%uint64(len(f.client.brokers))]
}

// moveOn turns to the next broker, or gives an error back if trying again is of no use.
func (f *failover) moveOn(ctx context.Context, err error) error {
	code := status.Code(err)
	if ctx.Err() != nil || !isBrokersFault(code) {
		return err
	}
	if f.failures == 0 {
		f.firstFailure = time.Now()
	}
	f.number++
	f.failures++
	if f.failures%len(f.client.brokers) > 0 {
		return nil
	}
	// Asking a busy cluster again would only make it busier.
	if code == codes.ResourceExhausted || time.Since(f.firstFailure) >= f.client.patience {
		return err
	}
	select {
	case <-time.After(roundPause):
		return nil
	case <-ctx.Done():
		return status.FromContextError(ctx.Err()).Err()
	}
}

// isBrokersFault says whether another broker might answer a call that has failed with this code.
func isBrokersFault(code codes.Code) bool {
	switch code {
	// A connection that breaks is reported as any of the first four.
	case codes.Unavailable, codes.Unknown, codes.Internal, codes.Canceled, codes.ResourceExhausted:
		return true
	}
	return false
}

// checkText refuses a text that cannot be encoded, which gRPC would report as a fault worth retrying.
func checkText(text string) error {
	if !utf8.ValidString(text) {
		return status.Error(codes.InvalidArgument, "the text is not UTF-8")
	}
	return nil
}
