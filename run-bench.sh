#!/usr/bin/env bash
# Builds Threaded, gets its peers, and compares them. See --help and docs/benchmark.md.
set -euo pipefail
root=$(cd "$(dirname "$0")" && pwd)
tools=$root/artifacts/bench
garnet_version=2.2.13
bullmq=$root/tests/clients/bullmq
export PATH=$tools/threaded:$PATH:$tools/in-process:$tools/garnet-$garnet_version:$bullmq DOTNET_NOLOGO=1

publish() { dotnet publish "$root/$1" -c Release -o "$tools/$2" -v quiet "${@:3}" >&2; }

get_peers() {
  if ! command -v redis-server >/dev/null || ! command -v redis-benchmark >/dev/null; then
    # Unpacked, not installed: that needs no root and starts no service.
    export PATH=$PATH:$tools/redis/usr/bin LD_LIBRARY_PATH=$tools/redis/usr/lib/$(uname -m)-linux-gnu${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
    [ -x "$tools/redis/usr/bin/redis-server" ] || (
      mkdir -p "$tools/redis" && cd "$tools/redis" &&
        apt-get -qq download redis-server redis-tools libjemalloc2 liblzf1 libatomic1 &&
        for package in *.deb; do dpkg -x "$package" .; done
    ) || echo "Could not get Debian's redis-server; put it and redis-benchmark on PATH to compare with Redis." >&2
  fi
  case " $* " in *garnet*) ;; *" --peers "*) return ;; esac
  command -v garnet-server >/dev/null ||
    dotnet tool install garnet-server --version $garnet_version --tool-path "$tools/garnet-$garnet_version" >&2 ||
    echo "Could not get garnet-server; put it on PATH to compare with Garnet." >&2
}

get_bullmq() {
  npm ls --prefix "$bullmq" >/dev/null 2>&1 || npm ci --prefix "$bullmq" >&2 ||
    echo "Could not get BullMQ; it needs node and npm." >&2
}

publish perf/Threaded.Compare compare
case " $* " in
  *" --help "* | *" --list "* | *" --from "*) ;;
  *)
    publish src/Server threaded -p:WithClients=true
    case " $* " in *" --full "* | *in-process*) publish perf/Threaded.InProcess in-process ;; esac
    case " $* " in *" --full "* | *queues*) get_bullmq ;; esac
    get_peers "$@"
    ;;
esac
exec "$tools/compare/Threaded.Compare" "$@"
