.PHONY: demo test install dist accuracy performance picture libpcap

demo: libpcap
	cargo run --release -- demo

test: libpcap
	cargo test

install: libpcap
	cargo install --locked --path .

# One file that runs on a bare host, and a .deb, both in dist.
dist:
	packaging/build

accuracy performance: libpcap
	cargo bench --features internals --bench $@

# The pictures in the README and the guide. It needs rsvg-convert and ffmpeg.
picture:
	docs/pictures

# Where it cannot be installed, everything but live capture still builds.
libpcap:
	@if [ "$$(uname)" = Linux ] && [ "$$(cc -print-file-name=libpcap.so)" = libpcap.so ]; then \
		as_root=$$([ "$$(id -u)" = 0 ] || echo sudo); \
		echo "Installing libpcap's development files"; \
		if command -v apt-get >/dev/null; then \
			$$as_root apt-get update -q; $$as_root apt-get install -y -q libpcap-dev; \
		elif command -v dnf >/dev/null; then $$as_root dnf install -y libpcap-devel; \
		else false; fi || echo "Could not install libpcap; building without live capture"; \
	fi
