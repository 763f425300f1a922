#!/bin/sh
# Run single-threaded Dask workers, each under a nanny that restarts it. They listen on the
# address through which this host reaches the scheduler: loopback, if the scheduler is there.
set -eu

fail() { echo "${0##*/}: $1" >&2; exit 2; }

[ $# -ge 2 ] || fail "usage: ${0##*/} DIR ADDRESS [further options of dask worker]"
for file in ca.pem worker.pem worker.key; do
    [ -r "$1/$file" ] || fail "cannot read $1/$file. make-certificates.sh writes it."
done
command -v dask >/dev/null || fail "dask is not on PATH. Activate sweeper's environment."
dir=$(CDPATH='' cd -- "$1" && pwd)
case $2 in
    tls://*) address=$2 ;;
    *://* | -* | "") fail "the scheduler's address is tls://HOST:PORT, not '$2'." ;;
    *) address=tls://$2 ;;
esac
shift 2

# Unless told where to listen, a worker uses every interface, whatever address it reports.
case " $* " in
    *" --host"[\ =]* | *" --interface"[\ =]* | *" --listen-address"[\ =]*) ;;
    *)
        # Connecting a UDP socket sends nothing. It only picks the route.
        host=$(python3 -c '
import socket, sys, urllib.parse
name = urllib.parse.urlsplit(sys.argv[1]).hostname
six = ":" in name
with socket.socket(socket.AF_INET6 if six else socket.AF_INET, socket.SOCK_DGRAM) as route:
    route.connect((name, 8786))
    print(("[%s]" if six else "%s") % route.getsockname()[0])
' "$address" 2>/dev/null) || fail "found no route to $address. Check it, or give --host."
        set -- --host "$host" "$@"
        ;;
esac

export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True
# Workers hold no data that could be spilled, so a paused one would never resume.
export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False
export DASK_DISTRIBUTED__WORKER__MEMORY__SPILL=False
export DASK_DISTRIBUTED__WORKER__MEMORY__TARGET=False
# Sampling the stack of a compiled kernel shows nothing, and takes time from it.
export DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False

# Even with --no-dashboard a worker serves HTTP, by default on every interface.
# Of two options with one name the later wins, so the caller can override these.
exec dask worker "$address" --nthreads 1 --nanny --memory-limit 0 \
    --no-dashboard --dashboard-address 127.0.0.1:0 \
    --tls-ca-file "$dir/ca.pem" --tls-cert "$dir/worker.pem" --tls-key "$dir/worker.key" "$@"
