package convert

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"git-update-hook/internal/text/escape"
)

// An object is a JSON object of a ruleset. Reading a key removes it, so what is
// left in the end was not converted, even if GitHub adds it tomorrow.
type object map[string]json.RawMessage

// A slot is a key, and how to keep its value.
type slot struct {
	key    string
	decode func(json.RawMessage) error
}

func optional[T any](key string, into *T) slot {
	return slot{key, func(value json.RawMessage) error {
		if value != nil && json.Unmarshal(value, into) != nil {
			return errors.New("is not as GitHub documents it")
		}
		return nil
	}}
}

func required[T any](key string, into *T) slot {
	return slot{key, func(value json.RawMessage) error {
		if value == nil || string(value) == "null" {
			return errors.New("is missing")
		}
		return optional(key, into).decode(value)
	}}
}

// ignored is for a key that decides no push.
func ignored(key string) slot { return optional(key, new(json.RawMessage)) }

func (o object) take(slots ...slot) error {
	for _, s := range slots {
		if err := s.decode(o[s.key]); err != nil {
			return fmt.Errorf("%s %w", escape.Quote(s.key), err)
		}
		delete(o, s.key)
	}
	return nil
}

// read takes the slots from a part of the ruleset, and lists its other keys as
// lost. Even false is listed, as it may forbid something.
func (s *ruleset) read(o object, part string, slots ...slot) error {
	if err := o.take(slots...); err != nil {
		return err
	}
	for _, key := range slices.Sorted(maps.Keys(o)) {
		var items []json.RawMessage
		if json.Unmarshal(o[key], &items) != nil || len(items) > 0 { // neither null nor []
			s.drop(escape.Quote(key) + " of " + part + " is unknown, so whatever it refuses may pass")
		}
	}
	return nil
}
