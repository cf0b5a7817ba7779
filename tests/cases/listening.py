"""Where the servers that a test has started can be reached."""

import psutil


def listening_hosts(processes):
    """The address of each port on which these processes, or any that they started, listen."""
    family = (member for own in processes for member in (own, *own.children(recursive=True)))
    return [
        port.laddr.ip
        for member in family
        if member.status() != psutil.STATUS_ZOMBIE
        for port in member.net_connections()
        if port.status == psutil.CONN_LISTEN
    ]
