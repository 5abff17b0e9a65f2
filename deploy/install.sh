#!/bin/sh
# Installs the folder that this script is in on this machine, and starts or restarts its services. Run it as root.
set -eu
cd "$(dirname "$0")"
PATH=/opt/floewatch/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
tls=/etc/floewatch/tls

refuse() {
  echo "install.sh: $1" >&2
  exit 2
}
need() { command -v "$1" >/dev/null || refuse "$1 is not installed, so nothing was changed: $2"; }
# A virtual environment made with a Python in someone's home works for root, and then fails in every unit.
need_ours() {
  need "$1" "$2"
  python=$(dirname "$(command -v "$1")")/python
  case $(readlink -f "$python") in
    /home/* | /root/* | /tmp/*)
      refuse "$python leads to $(readlink -f "$python"), which the units hide: install again with the system's Python" ;;
  esac
}
systemd_runs() { [ -d /run/systemd/system ]; }

# Copy the given files and folders to /etc/USER. That user may read them and change none; nobody else may read a key.
put() {
  user=$1
  shift
  id "$user" >/dev/null 2>&1 || useradd --system --user-group --no-create-home --shell /usr/sbin/nologin "$user"
  install -d -m 750 -g "$user" "/etc/$user"
  for name in "$@"; do
    [ ! -e "$name" ] || cp -R "$name" "/etc/$user/"
  done
  chown -R "root:$user" "/etc/$user"
  chmod -R u=rwX,g=rX,o= "/etc/$user"
  find "/etc/$user" -name '*.key' -exec chmod 400 {} + -exec chown "$user" {} +
}

install_platform() {
  need_ours floewatch "install Floewatch in /opt/floewatch first"
  need mosquitto "apt-get install mosquitto"
  # A certificate with no key is a copy that the coordinator watches. Those still in force come again.
  for certificate in "$tls"/*.crt; do
    [ -e "${certificate%.crt}.key" ] || rm -f "$certificate"
  done
  put floewatch site.toml tls console
  put floewatch-broker broker/*
  units="floewatch-broker.service floewatch.service"
}

install_station() {
  need_ours floewatch-node "run the dock bundle's install.sh first"
  station=$(basename tls/station-*.crt .crt)
  station=${station#station-}
  if [ -e "$tls/coordinator.key" ]; then
    put floewatch tls # on the platform's own machine, whose site file says more than a dock's
  else
    # A computer that was another station's would go on speaking for that one.
    for key in "$tls"/station-*.key; do
      former=$(basename "$key" .key)
      former=${former#station-}
      [ -e "$key" ] && [ "$former" != "$station" ] || continue
      systemctl disable "floewatch-node@$former.service"
      ! systemd_runs || systemctl stop "floewatch-node@$former.service"
      rm -f "$key" "${key%.key}.crt" "/etc/udev/rules.d/70-floewatch-$former.rules"
      echo "This machine is no longer station $former."
    done
    put floewatch site.toml tls
  fi
  install -D -m 644 70-floewatch.rules "/etc/udev/rules.d/70-floewatch-$station.rules"
  if [ -d /run/udev ]; then
    udevadm control --reload
    udevadm trigger --subsystem-match=tty
  fi
  units="floewatch-node@$station.service"
}

[ "$(id -u)" = 0 ] || refuse "run it as root"
if [ -d broker ]; then install_platform; else install_station; fi
usermod --append --groups dialout floewatch # as the units do, so that a check run as this user sees what they see
install -d -m 750 -o floewatch -g floewatch /var/lib/floewatch
install -m 644 ./*.service /etc/systemd/system/
systemctl enable $units
if systemd_runs; then
  systemctl daemon-reload
  systemctl restart $units
  echo "Started: $units"
else
  echo "systemd is not running; these start at the next boot: $units"
fi
