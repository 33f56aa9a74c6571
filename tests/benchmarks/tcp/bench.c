/* Replays downloads over the kernel's own TCP across an emulated link, and prints how long each took.
 *
 *   bench CONTROL CAPACITY RTT PEAK BUFFER < trace > times        (as root)
 *
 * CONTROL is cubic or bbr. CAPACITY and PEAK are Mbit/s of payload, PEAK 0 for none. RTT is the round trip of an
 * empty link in ms, and BUFFER the drop-tail queue in ms. A trace line is "arrival_seconds bytes". An output line
 * adds the seconds from connect() to the last byte, or -1 if the download had not ended a minute after the last
 * arrival. Standard error gets the share of packets dropped, and how many ms late the emulation delivered them.
 *
 * Both hosts are network namespaces of this process, joined only by two TUN devices. They end with it, and nothing
 * of the machine's own network is touched.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <math.h>
#include <net/if.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

enum { SLOTS = 16384, PACKET_BYTES = 1504, MOST_FLOWS = 1 << 20, MOST_SOCKETS = 16384, EVENTS = 64 };
enum { DOWN, UP };      /* DOWN is towards the client, through the bottleneck */
enum { SERVER = -1 };   /* in place of a flow's number, for the server's end of a connection */
static const double PAYLOAD_SHARE = 1448.0 / 1500;
static const double BATCH_SECONDS = 2e-4; /* packets due within this of now go together, which spares wake-ups */
static const double PATIENCE_SECONDS = 60;

struct packet { double due; int size; char data[PACKET_BYTES]; };
struct way { int from, to; unsigned head, tail; struct packet slot[SLOTS]; };

static struct way ways[2];
static double capacity, rtt, peak, buffer; /* in bit/s and seconds */
static double arrival[MOST_FLOWS], began[MOST_FLOWS], took[MOST_FLOWS], lateness;
static long bytes[MOST_FLOWS], left[MOST_SOCKETS], packets, drops;
static int flow_of[MOST_SOCKETS], poller, ended;
static char chunk[1 << 16];

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + 1e-9 * t.tv_nsec;
}

static void must(int ok, const char *what) {
    if (!ok) {
        perror(what);
        exit(1);
    }
}

/* Moves this thread into a new namespace, and returns its only device. */
static int new_host(int own, int other) {
    struct ifreq request = {.ifr_flags = IFF_TUN | IFF_NO_PI, .ifr_name = "link"};
    char command[400];
    must(!unshare(CLONE_NEWNET), "unshare");
    int tun = open("/dev/net/tun", O_RDWR | O_NONBLOCK);
    must(!ioctl(tun, TUNSETIFF, &request), "tun");
    sprintf(command, "ip addr add 10.77.0.%d peer 10.77.0.%d dev link && ip link set dev link txqueuelen 10000 up && "
                     "sysctl -qw net.ipv4.tcp_no_metrics_save=1 net.ipv4.tcp_tw_reuse=1", own, other);
    must(!system(command), "ip");
    return tun;
}

static void take_packets(int direction, double t) {
    static double idle_at;
    struct way *way = &ways[direction];
    for (int size; (size = read(way->from, way->slot[way->tail % SLOTS].data, PACKET_BYTES)) > 0;) {
        double sent = t;
        if (direction == DOWN) {
            packets++;
            if (idle_at - t > buffer) {
                drops++;
                continue;
            }
            sent = idle_at = fmax(idle_at, t) + 8 * size * PAYLOAD_SHARE / capacity;
        }
        must(way->tail - way->head < SLOTS - 1, "too many packets in flight");
        way->slot[way->tail % SLOTS].size = size;
        way->slot[way->tail++ % SLOTS].due = sent + rtt / 2;
    }
}

/* Returns when the next packet must go. */
static double deliver_packets(int direction, double t) {
    struct way *way = &ways[direction];
    for (; way->head != way->tail; way->head++) {
        struct packet *packet = &way->slot[way->head % SLOTS];
        if (packet->due > t + BATCH_SECONDS) return packet->due + BATCH_SECONDS;
        if (direction == DOWN) lateness += fmax(t - packet->due, 0);
        must(write(way->to, packet->data, packet->size) > 0, "write");
    }
    return INFINITY;
}

static void *carry(void *unused) {
    for (;;) {
        double t = now(), next = t + 0.05;
        for (int direction = DOWN; direction <= UP; direction++) {
            take_packets(direction, t);
            next = fmin(next, deliver_packets(direction, t));
        }
        struct pollfd ready[2] = {{ways[DOWN].from, POLLIN}, {ways[UP].from, POLLIN}};
        ppoll(ready, 2, &(struct timespec){0, fmax(next - now(), 0) * 1e9}, NULL);
    }
    return unused;
}

static void watch(int how, int fd, int events) {
    epoll_ctl(poller, how, fd, &(struct epoll_event){events, {.fd = fd}});
}

static void begin(int flow, struct sockaddr_in *server) {
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    must(fd >= 0, "socket");
    flow_of[fd] = flow;
    left[fd] = bytes[flow];
    began[flow] = now();
    connect(fd, (void *)server, sizeof *server);
    watch(EPOLL_CTL_ADD, fd, EPOLLOUT);
}

static void admit(int listener) {
    unsigned pace = peak / 8;
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK);
    if (fd < 0) return;
    if (pace) setsockopt(fd, SOL_SOCKET, SO_MAX_PACING_RATE, &pace, sizeof pace);
    flow_of[fd] = SERVER;
    watch(EPOLL_CTL_ADD, fd, EPOLLIN);
}

/* The request is the number of bytes wanted. */
static void serve(int fd, int is_writable) {
    if (!is_writable) {
        if (read(fd, &left[fd], sizeof *left) == sizeof *left) watch(EPOLL_CTL_MOD, fd, EPOLLOUT);
        else close(fd);
        return;
    }
    for (long sent; left[fd] && (sent = send(fd, chunk, fmin(left[fd], sizeof chunk), MSG_NOSIGNAL)) > 0;)
        left[fd] -= sent;
    if (!left[fd]) close(fd);
}

static void fetch(int fd, int is_writable) {
    long got;
    if (is_writable) {
        send(fd, &left[fd], sizeof *left, MSG_NOSIGNAL);
        watch(EPOLL_CTL_MOD, fd, EPOLLIN);
        return;
    }
    while ((got = read(fd, chunk, sizeof chunk)) > 0) left[fd] -= got;
    if (!left[fd]) took[flow_of[fd]] = now() - began[flow_of[fd]];
    if (!left[fd] || !got) {
        close(fd);
        ended++;
    }
}

int main(int count, char **words) {
    must(count == 6, "usage: bench CONTROL CAPACITY RTT PEAK BUFFER");
    capacity = atof(words[2]) * 1e6;
    rtt = atof(words[3]) / 1e3;
    peak = atof(words[4]) * 1e6;
    buffer = atof(words[5]) / 1e3;
    int flows = 0, started = 0, on = 1;
    while (flows < MOST_FLOWS && scanf("%lf %ld", &arrival[flows], &bytes[flows]) == 2) took[flows++] = -1;
    must(flows > 0, "the trace is empty");
    poller = epoll_create1(0);
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){MOST_SOCKETS, MOST_SOCKETS});
    setpriority(PRIO_PROCESS, 0, -20);

    struct sockaddr_in server = {AF_INET, htons(8000), {inet_addr("10.77.0.1")}};
    ways[DOWN].from = ways[UP].to = new_host(1, 2);
    int listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    must(!setsockopt(listener, IPPROTO_TCP, TCP_CONGESTION, words[1], strlen(words[1])), words[1]);
    setsockopt(listener, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    must(!bind(listener, (void *)&server, sizeof server) && !listen(listener, 4096), "listen");
    watch(EPOLL_CTL_ADD, listener, EPOLLIN);
    ways[DOWN].to = ways[UP].from = new_host(2, 1);
    pthread_t thread;
    pthread_create(&thread, NULL, carry, NULL);

    for (double zero = now(), t; ended < flows && (t = now() - zero) < arrival[flows - 1] + PATIENCE_SECONDS;) {
        while (started < flows && arrival[started] <= t) begin(started++, &server);
        struct epoll_event events[EVENTS];
        int wait_ms = started < flows ? ceil((arrival[started] - t) * 1e3) : 100;
        for (int i = epoll_wait(poller, events, EVENTS, wait_ms); i-- > 0;) {
            int fd = events[i].data.fd, is_writable = events[i].events & EPOLLOUT;
            if (fd == listener) admit(listener);
            else if (flow_of[fd] == SERVER) serve(fd, is_writable);
            else fetch(fd, is_writable);
        }
    }
    for (int i = 0; i < flows; i++) printf("%.4f %ld %.5f\n", arrival[i], bytes[i], took[i]);
    fprintf(stderr, "%.5f %.3f\n", (double)drops / packets, 1e3 * lateness / (packets - drops));
}
