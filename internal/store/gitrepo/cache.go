package gitrepo

const cacheSize = 4 << 20

// A cache keeps the objects used last, which are the likely bases of the next
// deltas and the trees of the next commit. When one generation is full, the one before it is dropped.
type cache[K comparable] struct {
	young, old map[K]Object
	size       int
}

func (c *cache[K]) get(key K) (Object, bool) {
	object, ok := c.young[key]
	if !ok {
		if object, ok = c.old[key]; ok {
			c.put(key, object)
		}
	}
	return object, ok
}

func (c *cache[K]) put(key K, object Object) {
	const overhead = 100
	if c.young == nil || c.size > cacheSize {
		c.young, c.old, c.size = map[K]Object{}, c.young, 0
	}
	c.young[key] = object
	c.size += cap(object.Data) + overhead
}
