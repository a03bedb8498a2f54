package face

// Preview shows the pipeline a frame that Receive is about to get, so that it can
// fetch its tables ahead. It reports whether to go on with the next frame.
func (b *Batch) Preview(in uint64, wire []byte) (more bool) {
	b.Begin()
	f := &b.frame
	return f.Decode(wire) == nil && f.FragCount <= 1 && b.pipeline.Preview(in, f.Fragment)
}
