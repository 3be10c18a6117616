# From the top of the checkout: docker build -f packaging/Dockerfile -t threaded .
FROM mcr.microsoft.com/dotnet/sdk:10.0 AS build
COPY . /source
RUN mkdir /threaded && tar -xzf "$(/source/packaging/archive.sh --redis-names)" -C /threaded --strip-components=1

FROM mcr.microsoft.com/dotnet/runtime-deps:10.0
COPY --from=build /threaded /opt/threaded
ENV PATH=/opt/threaded/bin:$PATH
RUN mkdir /data && chown "$APP_UID" /data
USER $APP_UID
VOLUME /data
WORKDIR /data
EXPOSE 6379
ENTRYPOINT ["threaded-server"]
