#!/bin/sh
# Installs the folder that this script is in on this machine, and starts or restarts its services. Run it as root.
set -eu
cd "$(dirname "$0")"
[ "$(id -u)" = 0 ] || { echo "install.sh: run it as root" >&2; exit 2; }

# Copy the given files and folders to /etc/USER. That user may read them and change none; nobody else may read a key.
put() {
  user=$1
  shift
  id "$user" >/dev/null 2>&1 || useradd --system --user-group --no-create-home --shell /usr/sbin/nologin "$user"
  install -d -m 750 -g "$user" "/etc/$user"
  rm -rf "/etc/$user/tls"
  for name in "$@"; do
    [ ! -e "$name" ] || cp -R "$name" "/etc/$user/"
  done
  chown -R "root:$user" "/etc/$user"
  chmod -R u=rwX,g=rX,o= "/etc/$user"
  find "/etc/$user" -name '*.key' -exec chmod 400 {} + -exec chown "$user" {} +
}

put floewatch site.toml tls console
if [ -d broker ]; then
  put floewatch-broker broker/*
  units="floewatch-broker.service floewatch.service"
else
  station=$(basename tls/station-*.crt .crt)
  units="floewatch-node@${station#station-}.service"
  install -D -m 644 70-floewatch.rules /etc/udev/rules.d/70-floewatch.rules
  if [ -d /run/udev ]; then
    udevadm control --reload
    udevadm trigger --subsystem-match=tty
  fi
fi
install -d -m 750 -o floewatch -g floewatch /var/lib/floewatch
install -m 644 ./*.service /etc/systemd/system/
systemctl enable $units
if [ -d /run/systemd/system ]; then
  systemctl daemon-reload
  systemctl restart $units
  echo "Started: $units"
else
  echo "systemd is not running; these start at the next boot: $units"
fi
