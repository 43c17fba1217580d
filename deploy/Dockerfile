# From the checkout's root: docker build -f deploy/Dockerfile -t gridcast .
FROM python:3.11-slim AS build
# Kernels are compiled for any CPU of this architecture, since the image may run on another.
ENV NUMBA_CACHE_DIR=/opt/gridcast/cache NUMBA_CPU_NAME=generic
COPY . /src
RUN sh /src/deploy/install.sh /src /opt/gridcast

FROM python:3.11-slim
ENV NUMBA_CACHE_DIR=/opt/gridcast/cache NUMBA_CPU_NAME=generic PATH=/opt/gridcast/bin:$PATH
COPY --from=build /opt/gridcast /opt/gridcast
RUN install -d -o 65532 -g 65532 /var/lib/gridcast
USER 65532:65532
VOLUME /var/lib/gridcast
EXPOSE 19474
ENTRYPOINT ["gridcast"]
CMD ["run", "--config.file=/etc/gridcast/gridcast.yaml", "--storage.path=/var/lib/gridcast", "--web.listen-address=0.0.0.0:19474"]
