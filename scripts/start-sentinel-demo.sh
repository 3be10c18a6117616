#!/usr/bin/env bash
# Runs a Threaded primary, two replicas and three stock Sentinels on 127.0.0.1, until Ctrl-C.
# Usage: scripts/start-sentinel-demo.sh [FIRST_PORT]     It uses six ports from there (default 7000).
# THREADED_SERVER names the server to run; without it, the server is built first.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
first=${1:-7000}
if [[ ! $first =~ ^[1-9][0-9]{0,4}$ ]] || ((first > 65530)); then
  echo "Usage: $0 [FIRST_PORT]" >&2
  exit 2
fi
for tool in redis-sentinel redis-cli; do
  command -v $tool >/dev/null || { echo "$tool is missing. On Debian: apt-get install redis-sentinel" >&2; exit 1; }
done
server=${THREADED_SERVER:-}
if [[ -z $server ]]; then
  dotnet build "$root/src/Server" -c Release -v q --nologo
  server=$root/artifacts/bin/Threaded.Server/release/threaded-server
fi

work=$(mktemp -d)
stop() {
  for pid in $(jobs -pr); do kill -KILL "$pid" || true; done
  wait
  rm -rf "$work"
} 2>/dev/null
trap stop EXIT
trap 'exit 0' INT TERM

# await WHAT COMMAND...: tries the command for up to a minute.
await() {
  for _ in {1..600}; do
    "${@:2}" && return
    sleep 0.1
  done
  echo "Gave up waiting for $1." >&2
  exit 1
}

# A process that has ended could not listen, and whatever has its port must be left alone.
is_listening() {
  kill -0 "$1" 2>/dev/null || { cat "$work/$2/log" >&2; exit 1; }
  grep -qE 'Ready to accept connections|\+monitor' "$work/$2/log"
}

# start PROGRAM PORT CONFIG_LINE...
start() {
  local dir=$work/$2
  mkdir "$dir"
  printf '%s\n' "bind 127.0.0.1" "port $2" "dir \"$dir\"" "${@:3}" >"$dir/config"
  : >"$dir/log"
  "$1" "$dir/config" >>"$dir/log" 2>&1 &
  await "port $2" is_listening $! "$2"
}

has_two_replicas() { [[ $(redis-cli -p "$first" info replication | grep -c state=online) == 2 ]]; }
sees_everyone() { [[ $(redis-cli -p "$1" info sentinel) == *slaves=2,sentinels=3* ]]; }

start "$server" "$first" "repl-diskless-sync-delay 0"
primary=$!
for port in $((first + 1)) $((first + 2)); do
  start "$server" "$port" "repl-diskless-sync-delay 0" "replicaof 127.0.0.1 $first"
done
await "the replicas" has_two_replicas
sentinels=($((first + 3)) $((first + 4)) $((first + 5)))
for port in "${sentinels[@]}"; do
  start redis-sentinel "$port" "sentinel monitor demo 127.0.0.1 $first 2" "sentinel down-after-milliseconds demo 3000" "sentinel failover-timeout demo 10000"
done
for port in "${sentinels[@]}"; do await "the Sentinel on port $port" sees_everyone "$port"; done

cat <<END
Primary on port $first, replicas on $((first + 1)) and $((first + 2)), Sentinels on ${sentinels[*]}. Files are in $work.

  Who is the primary?     redis-cli -p ${sentinels[0]} sentinel get-master-addr-by-name demo
  Watch a failover:       redis-cli -p ${sentinels[0]} psubscribe '*'
  Kill the primary:       kill -9 $primary
  Bring it back:          $server $work/$first/config

Ready. Ctrl-C stops everything that this script started, and deletes the files.
END
wait
