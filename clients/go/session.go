package foretype

import (
	"context"
	"io"
	"sync"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	pb "foretype/foretypev1"
)

// Session is one search box, on one stream. If the stream breaks, the session goes on at the next
// broker. Its methods may be called from several goroutines.
type Session struct {
	ctx      context.Context
	cancel   context.CancelFunc
	attempts *failover

	mutex sync.Mutex
	// changed is closed and replaced whenever a keystroke is sent or answered.
	changed chan struct{}
	options *pb.SearchOptions
	latest  keystroke
	// answered is the number of the keystroke that results and err are about.
	answered uint64
	results  *pb.Results
	err      error
}

type keystroke struct {
	sequence uint64
	text     string
	options  *pb.SearchOptions
}

// NewSession opens a search box, which connects with its first keystroke. Close it, or end the
// context, to free what the cluster keeps for it.
func (c *Client) NewSession(ctx context.Context, options *pb.SearchOptions) *Session {
	ctx, cancel := context.WithCancel(ctx)
	session := &Session{ctx: ctx, cancel: cancel, attempts: c.newFailover(), changed: make(chan struct{})}
	session.err = status.Error(codes.FailedPrecondition, "no text has been sent")
	session.SetOptions(options)
	go session.run()
	return session
}

// Close ends the session.
func (s *Session) Close() { s.cancel() }

// SetOptions sets the options for the next keystroke and those after it.
func (s *Session) SetOptions(options *pb.SearchOptions) {
	own := &pb.SearchOptions{}
	if options != nil {
		proto.Merge(own, options)
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.options = own
}

// Send sends the whole text of the box, without waiting. An answer to an earlier text is never given
// after this.
func (s *Session) Send(text string) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.latest = keystroke{sequence: s.latest.sequence + 1, options: s.options}
	if err := checkText(text); err != nil {
		s.answered, s.results, s.err = s.latest.sequence, nil, err
	} else {
		s.latest.text = text
	}
	s.announce()
}

// Answer waits for the answer to the latest text. After an error, the session can be used as before.
func (s *Session) Answer(ctx context.Context) (results *pb.Results, err error) {
	isAnswered := func() bool {
		results, err = s.results, s.err
		return s.answered == s.latest.sequence
	}
	if ended := s.await(ctx, isAnswered); ended != nil {
		return nil, ended
	}
	return results, err
}

// Search sends a text, and waits for its answer, or for that of a text which overtakes it.
func (s *Session) Search(ctx context.Context, text string) (*pb.Results, error) {
	s.Send(text)
	return s.Answer(ctx)
}

// announce wakes all that await a change. The caller holds the mutex.
func (s *Session) announce() {
	close(s.changed)
	s.changed = make(chan struct{})
}

// await waits until a condition holds, which it tests under the mutex.
func (s *Session) await(ctx context.Context, holds func() bool) error {
	for s.ctx.Err() == nil {
		s.mutex.Lock()
		isMet := holds()
		changed := s.changed
		s.mutex.Unlock()
		if isMet {
			return nil
		}
		select {
		case <-changed:
		case <-s.ctx.Done():
		case <-ctx.Done():
			return status.FromContextError(ctx.Err()).Err()
		}
	}
	return status.Error(codes.Canceled, "the session is closed")
}

// settle gives the latest keystroke its outcome, if that is the one with this number. Zero stands for any.
func (s *Session) settle(sequence uint64, results *pb.Results, err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.answered != s.latest.sequence && (sequence == 0 || sequence == s.latest.sequence) {
		s.answered, s.results, s.err = s.latest.sequence, results, err
		s.attempts.failures = 0
		s.announce()
	}
}

// run opens a stream whenever a keystroke waits and none is open.
func (s *Session) run() {
	isWaiting := func() bool { return s.answered != s.latest.sequence }
	for s.await(s.ctx, isWaiting) == nil {
		err := s.followStream()
		// The end of an idle stream is dealt with only when the next keystroke comes.
		s.mutex.Lock()
		wasNeeded := isWaiting()
		s.mutex.Unlock()
		if !wasNeeded {
			continue
		}
		if err := s.attempts.moveOn(s.ctx, err); err != nil {
			s.settle(0, nil, err)
		}
	}
}

// followStream takes in the responses of one stream, and returns why it has ended.
func (s *Session) followStream() error {
	ctx, cancel := context.WithCancel(s.ctx)
	defer cancel()
	stream, err := pb.NewSearchServiceClient(s.attempts.broker()).Typeahead(ctx)
	if err != nil {
		return err
	}
	go s.sendKeystrokes(ctx, stream)
	for {
		response, err := stream.Recv()
		if err == io.EOF {
			return status.Error(codes.Unavailable, "the broker ended the stream")
		}
		if err != nil {
			return err
		}
		if failure := response.GetError(); failure != nil {
			err = status.Error(codes.Code(failure.Code), failure.Message)
		}
		s.settle(response.Sequence, response.GetResults(), err)
	}
}

// sendKeystrokes feeds one stream. A keystroke that has not been sent yet is replaced by the next.
func (s *Session) sendKeystrokes(ctx context.Context, stream pb.SearchService_TypeaheadClient) {
	var sent, next keystroke
	hasNext := func() bool {
		next = s.latest
		return next.sequence != sent.sequence
	}
	for s.await(ctx, hasNext) == nil {
		request := &pb.TypeaheadRequest{Sequence: next.sequence, Text: next.text}
		// A broker keeps the options that a stream last sent, so only a change is sent.
		if next.options != sent.options {
			request.Options = next.options
		}
		// Recv reports why a stream has broken.
		if stream.Send(request) != nil {
			return
		}
		sent = next
	}
}
