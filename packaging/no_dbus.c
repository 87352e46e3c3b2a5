/* Debian's libpcap.a can capture from D-Bus, and that needs libraries that have no static form.
 * With these two in its place, it finds no such device. */

void *dbus_create(const char *device, char *error, int *is_ours) {
    *is_ours = 0;
    return 0;
}

int dbus_findalldevs(void *devices, char *error) {
    return 0;
}
