package server

import (
	"bytes"
	"context"
	"io"
	"strconv"
)

// maxArchiveRequest is far above what the 64 arguments that Git takes come to in honest use.
const maxArchiveRequest = 1 << 20

// Archive runs git upload-archive, once it has seen the client's arguments.
func (s *Session) Archive(ctx context.Context, path string) error {
	_, repo, err := s.Open(ctx, path)
	if err != nil {
		return err
	}
	cmd := repo.Service("upload-archive", ".")
	request, err := readArchiveRequest(cmd.Stdin)
	if err != nil {
		return s.Refuse(err)
	}
	cmd.Stdin = bytes.NewReader(request)
	return cmd.Run()
}

// readArchiveRequest returns the packets up to the first flush. Git refuses --add-file from afar,
// but only after it has said whether the server has that file, which may be in a forbidden repository.
func readArchiveRequest(client io.Reader) ([]byte, error) {
	const malformed = Refusal("this is not a request of git archive")
	var request bytes.Buffer
	client = io.TeeReader(io.LimitReader(client, maxArchiveRequest), &request)
	for {
		var header [4]byte
		if _, err := io.ReadFull(client, header[:]); err != nil {
			return nil, malformed
		} else if string(header[:]) == "0000" {
			return request.Bytes(), nil
		}
		size, err := strconv.ParseUint(string(header[:]), 16, 16)
		if err != nil || size < 4 {
			return nil, malformed
		}
		packet := make([]byte, size-4)
		if _, err := io.ReadFull(client, packet); err != nil {
			return nil, malformed
		}
		if bytes.HasPrefix(packet, []byte("argument --a")) { // Git takes abbreviations, and has no other option with an a
			return nil, Refusal("an archive cannot have files added on the server")
		}
	}
}
