#!/usr/bin/env bash
# Runs three primaries and three replicas on 127.0.0.1 until Ctrl+C. See docs/cluster.md.
set -euo pipefail

if [[ ${1:-} == -h || ${1:-} == --help ]]; then
  cat <<'USAGE'
Usage: scripts/local-cluster.sh [SERVER OPTIONS...]

  PORT    The first of six client ports (default 7001). The bus uses each plus 10000.
  DIR     Where the nodes keep their files and logs. A cluster found there is resumed.
          By default it is a temporary directory, which is removed at the end.
  SERVER  The server program (default threaded-server on PATH, or else built from this checkout)
  CLI     The program that runs --cluster create (default redis-cli)
USAGE
  exit
fi

root=$(cd "$(dirname "$0")/.." && pwd)
first_port=${PORT:-7001}
cli=${CLI:-redis-cli}
command -v "$cli" >/dev/null || { echo "$cli is not on PATH. Install redis-tools, or set CLI." >&2; exit 1; }
server=${SERVER:-$(command -v threaded-server || true)}
if [[ -z $server ]]; then
  dotnet publish "$root/src/Server" -c Release -o "$root/artifacts/local-cluster" -v quiet >&2
  server=$root/artifacts/local-cluster/threaded-server
fi

dir=${DIR:-$(mktemp -d)}
ports=() addresses=() pids=()

stop() {
  trap '' INT TERM
  if ((${#pids[@]})); then kill "${pids[@]}" 2>/dev/null || true; fi
  wait
  [[ -n ${DIR:-} ]] || rm -rf "$dir"
}
trap stop EXIT
trap 'exit 0' INT TERM

# await NODE PATTERN COMMAND...: waits for up to a minute until the node's reply has the pattern.
await() {
  local port=${ports[$1]} pid=${pids[$1]} pattern=$2
  shift 2
  for _ in $(seq 600); do
    kill -0 "$pid" 2>/dev/null || break
    [[ $("$cli" -h 127.0.0.1 -p "$port" "$@" 2>/dev/null) == *"$pattern"* ]] && return
    sleep 0.1
  done
  echo "The node on port $port is not ready. Its log ends:" >&2
  tail -n 5 "$dir/$port/server.log" >&2
  exit 1
}

for node in {0..5}; do
  port=$((first_port + node))
  mkdir -p "$dir/$port"
  "$server" --bind 127.0.0.1 --port "$port" --dir "$dir/$port" --cluster-enabled yes --cluster-node-timeout 5000 \
    --repl-diskless-sync-delay 0 "$@" >>"$dir/$port/server.log" 2>&1 &
  ports+=("$port") addresses+=("127.0.0.1:$port") pids+=($!)
done

# The process ID shows that the answer is not another server's on the same port.
for node in {0..5}; do await "$node" "process_id:${pids[$node]}"$'\r' INFO server; done
for node in {0..5}; do await "$node" cluster_state CLUSTER INFO; done
if [[ $("$cli" -h 127.0.0.1 -p "$first_port" CLUSTER INFO) == *cluster_slots_assigned:0* ]]; then
  "$cli" --cluster create "${addresses[@]}" --cluster-replicas 1 --cluster-yes
fi
for node in {0..5}; do await "$node" cluster_state:ok CLUSTER INFO; done

echo "The cluster is ready, with its files in $dir. Try: $cli -c -p $first_port"
wait
