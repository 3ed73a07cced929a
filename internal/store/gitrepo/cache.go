package gitrepo

import (
	"container/list"
	"sync"
)

// cacheSize bounds the bytes of the objects that are kept.
const cacheSize = 40 << 20

// A place is where an object is stored: at an offset of a pack, or else under its id.
type place struct {
	pack   *pack
	offset int
	id     ID
}

// A cache keeps the objects used last, which are the likely bases of the next
// deltas and the trees of the next commit. It is safe for concurrent use.
type cache struct {
	mutex   sync.Mutex
	entries map[place]*list.Element
	byAge   list.List // of *cached, the last used first
	size    int
}

type cached struct {
	place
	Object
}

func (c *cached) size() int {
	const overhead = 200
	return cap(c.Data) + overhead
}

func (c *cache) get(at place) (Object, bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	element, ok := c.entries[at]
	if !ok {
		return Object{}, false
	}
	c.byAge.MoveToFront(element)
	return element.Value.(*cached).Object, true
}

func (c *cache) put(at place, object Object) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.entries == nil {
		c.entries = map[place]*list.Element{}
	} else if c.entries[at] != nil {
		return
	}
	entry := &cached{at, object}
	c.entries[at], c.size = c.byAge.PushFront(entry), c.size+entry.size()
	for c.size > cacheSize {
		oldest := c.byAge.Remove(c.byAge.Back()).(*cached)
		delete(c.entries, oldest.place)
		c.size -= oldest.size()
	}
}
