package node

import (
	"errors"
	"io/fs"
	"strings"
	"syscall"

	"github.com/roamgate/roamgate/internal/config"
)

// configured is a part of a node with the configuration that it follows.
type configured struct{ config *config.Config }

// explain ties a failure to the line that asked for it, and adds the remedy.
func (n configured) explain(path string, err error) error {
	var remedy string
	_, isFile := errors.AsType[*fs.PathError](err)
	isFile = isFile && !strings.Contains(err.Error(), "/proc/")
	switch {
	case isFile && (errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, fs.ErrNotExist)):
		remedy = "choose a place that this user can write to"
	case errors.Is(err, fs.ErrPermission) && strings.HasPrefix(path, "apns"):
		remedy = "run as root or with CAP_NET_ADMIN and CAP_NET_RAW, or use a gre link, which needs no privilege"
	case errors.Is(err, fs.ErrPermission):
		remedy = "run as root or with CAP_NET_ADMIN and CAP_NET_RAW"
	case errors.Is(err, syscall.EADDRINUSE):
		remedy = "stop the process that has this port, or choose another address"
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		remedy = "choose one of this host's addresses, or name an interface for it to float on"
	case errors.Is(err, syscall.ENODEV):
		remedy = "choose one that `ip link` lists"
	case errors.Is(err, syscall.EEXIST):
		remedy = "remove the device or route that is in the way, or choose another name or range"
	case errors.Is(err, syscall.ENOENT):
		remedy = "this host lacks /dev/net/tun: provide it, or use a gre link"
	default:
		return n.config.Errorf(path, "%w", err)
	}
	return n.config.Errorf(path, "%w: %s", err, remedy)
}
