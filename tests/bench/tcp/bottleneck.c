// Two network namespaces and the only link between them, for kernels without netem.
//
//   bottleneck BITS_PER_SECOND ROUND_TRIP_MS QUEUE_MS LOSS_SHARE PORT
//
// Each namespace has a TUN device called "link0". Packets towards the client meet random loss, a drop-tail queue and
// the rate; both directions meet half the round trip. The namespaces have no names, so they vanish with their last
// process and the machine's own network is never touched.
//
// The first line printed is the descriptors of the server's and the client's namespace. Each byte on stdin is then
// answered with the TCP payload carried from PORT and the connections opened to it, since the last answer.
// The program ends with stdin.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <err.h>
#include <fcntl.h>
#include <net/if.h>
#include <linux/if_tun.h>
#include <netinet/ip.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/queue.h>
#include <time.h>
#include <unistd.h>

typedef int64_t nanoseconds;

#define MILLISECOND 1000000
#define SECOND 1000000000
// Waking for every single packet would take a core from the tools that are being timed.
#define SHORTEST_SLEEP (MILLISECOND / 4)
// A burst from one side must not hold up the packets that are due.
#define READS_IN_A_ROW 128

struct packet {
  STAILQ_ENTRY(packet) next;
  nanoseconds arrival;
  ssize_t length;
  unsigned char bytes[1500];
};

struct host {
  int namespace, device;
  STAILQ_HEAD(, packet) inbound;
};

static struct host server, client;
static double bits_per_second, loss_share;
static nanoseconds one_way, longest_wait, busy_until;

static int metered_port;
static long payload, connections;
// By the client's port, so that a repeated SYN counts once.
static bool has_connected[1 << 16];

static nanoseconds clock_now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (nanoseconds)time.tv_sec * SECOND + time.tv_nsec;
}

static void create_host(struct host *host) {
  if (unshare(CLONE_NEWNET) < 0) err(1, "cannot make a network namespace");
  host->namespace = open("/proc/self/ns/net", O_RDONLY);
  host->device = open("/dev/net/tun", O_RDWR | O_NONBLOCK);
  struct ifreq settings = {.ifr_name = "link0", .ifr_flags = IFF_TUN | IFF_NO_PI};
  if (host->device < 0 || ioctl(host->device, TUNSETIFF, &settings) < 0) err(1, "cannot make a TUN device");
  STAILQ_INIT(&host->inbound);
}

static void meter(const struct packet *packet) {
  const struct iphdr *ip = (const void *)packet->bytes;
  if (ip->version != 4 || ip->protocol != IPPROTO_TCP) return;
  const struct tcphdr *tcp = (const void *)(packet->bytes + 4 * ip->ihl);
  if (ntohs(tcp->source) == metered_port) payload += packet->length - 4 * (ip->ihl + tcp->doff);
  if (ntohs(tcp->dest) == metered_port && tcp->syn && !has_connected[tcp->source]) {
    has_connected[tcp->source] = true;
    connections++;
  }
}

static void report(void) {
  dprintf(STDOUT_FILENO, "%ld %ld\n", payload, connections);
  payload = connections = 0;
  memset(has_connected, 0, sizeof has_connected);
}

// When the packet's last bit leaves the bottleneck, or 0 if it is dropped.
static nanoseconds pass_bottleneck(const struct packet *packet, nanoseconds now) {
  bool is_lost = random() < loss_share * RAND_MAX;
  if (is_lost || busy_until > now + longest_wait) return 0;
  nanoseconds start = busy_until > now ? busy_until : now;
  return busy_until = start + (nanoseconds)(8.0 * packet->length / bits_per_second * SECOND);
}

static void collect(struct host *sender, struct host *receiver) {
  nanoseconds now = clock_now();
  for (int reads = 0; reads < READS_IN_A_ROW; reads++) {
    struct packet *packet = malloc(sizeof *packet);
    if (!packet) err(1, "cannot hold a packet");
    packet->length = read(sender->device, packet->bytes, sizeof packet->bytes);
    if (packet->length <= 0) {
      free(packet);
      return;
    }
    nanoseconds departure = receiver == &client ? pass_bottleneck(packet, now) : now;
    if (departure) {
      meter(packet);
      packet->arrival = departure + one_way;
      STAILQ_INSERT_TAIL(&receiver->inbound, packet, next);
    } else {
      free(packet);
    }
  }
}

// Hands the host what has arrived, and shortens `sleep` to the time until its next packet.
static void deliver(struct host *host, nanoseconds *sleep) {
  nanoseconds now = clock_now();
  struct packet *packet;
  while ((packet = STAILQ_FIRST(&host->inbound)) && packet->arrival <= now) {
    // A device that is not up yet refuses the packet, which TCP takes for a loss.
    (void)!write(host->device, packet->bytes, packet->length);
    STAILQ_REMOVE_HEAD(&host->inbound, next);
    free(packet);
  }
  if (packet && packet->arrival - now < *sleep) *sleep = packet->arrival - now;
}

int main(int count, char **arguments) {
  if (count != 6) errx(2, "expected BITS_PER_SECOND ROUND_TRIP_MS QUEUE_MS LOSS_SHARE PORT");
  bits_per_second = atof(arguments[1]);
  one_way = atof(arguments[2]) * MILLISECOND / 2;
  longest_wait = atof(arguments[3]) * MILLISECOND;
  loss_share = atof(arguments[4]);
  metered_port = atoi(arguments[5]);
  // With a fixed seed, every first run would meet the same losses, and repeating it would tell nothing.
  srandom(clock_now());
  create_host(&server);
  create_host(&client);
  dprintf(STDOUT_FILENO, "%d %d\n", server.namespace, client.namespace);

  struct pollfd inputs[] = {{STDIN_FILENO, POLLIN, 0}, {server.device, POLLIN, 0}, {client.device, POLLIN, 0}};
  while (true) {
    nanoseconds sleep = SECOND / 2;
    deliver(&client, &sleep);
    deliver(&server, &sleep);
    struct timespec timeout = {.tv_nsec = sleep > SHORTEST_SLEEP ? sleep : SHORTEST_SLEEP};
    if (ppoll(inputs, 3, &timeout, NULL) <= 0) continue;
    if (inputs[1].revents) collect(&server, &client);
    if (inputs[2].revents) collect(&client, &server);
    if (inputs[0].revents) {
      char request;
      if (read(STDIN_FILENO, &request, 1) <= 0) return 0;
      report();
    }
  }
}
