# The image for termCOMP. Build it in the unpacked archive: docker build --platform linux/amd64 -t saddle .
FROM debian:bookworm-slim
# The C library's headers serve programs that include more than the common ones.
RUN apt-get update && apt-get install -y --no-install-recommends libc6-dev libstdc++6 && rm -rf /var/lib/apt/lists/*
COPY . /opt/saddle
RUN chmod -R a+rX /opt/saddle && ln -s /opt/saddle/bin/solver /opt/saddle/bin/saddle /usr/local/bin/
