# The image for termCOMP. Build it in the unpacked archive: docker build --platform linux/amd64 -t saddle .
FROM debian:bookworm-slim
# The C preprocessor and headers serve programs that use macros or includes.
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev libstdc++6 && rm -rf /var/lib/apt/lists/*
COPY . /opt/saddle
RUN chmod -R a+rX /opt/saddle && ln -s /opt/saddle/bin/solver /opt/saddle/bin/saddle /usr/local/bin/
