/* Sends 100 frames to `framewell record --source socket:PATH`. docs/senders.md describes the protocol.
 *   cc -o sender sender.c && ./sender PATH */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

enum { HELLO = 1, FRAME = 2, END = 4, WIDTH = 64, HEIGHT = 48 };

struct header { /* 64 bytes, little-endian */
  char magic[4];
  uint32_t kind;
  uint64_t id, timestamp_ns;
  uint32_t width, height;
  char pixel_format[24];
  uint32_t json_bytes, pixel_bytes;
};

static void send_message(FILE *out, uint32_t kind, uint64_t id, const char *json, const void *pixels) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  struct header header = {{'F', 'W', 'L', '1'}, kind, id, now.tv_sec * 1000000000ull + now.tv_nsec,
                          WIDTH, HEIGHT, "Mono8", strlen(json), pixels ? WIDTH * HEIGHT : 0};
  fwrite(&header, sizeof header, 1, out);
  fputs(json, out);
  if (pixels) fwrite(pixels, header.pixel_bytes, 1, out), fputs("FRAMEEND", out);
  if (fflush(out) || ferror(out)) perror("write"), exit(1);
}

int main(int argc, char **argv) {
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  if (argc != 2) return fputs("Usage: sender PATH\n", stderr), 2;
  strncpy(address.sun_path, argv[1], sizeof address.sun_path - 1);
  int link = socket(AF_UNIX, SOCK_STREAM, 0);
  if (connect(link, (struct sockaddr *)&address, sizeof address)) return perror(argv[1]), 1;
  FILE *out = fdopen(link, "w"), *in = fdopen(dup(link), "r");

  char text[1024] = "";
  send_message(out, HELLO, 0, "{\"live\": true, \"fps\": 200}", NULL);
  if (!fgets(text, sizeof text, in) || !strstr(text, "\"ready\"")) return fprintf(stderr, "Not let in. %s\n", text), 1;

  for (int id = 0; id < 100; id++, usleep(5000)) {
    static uint8_t pixels[WIDTH * HEIGHT];
    for (int at = 0; at < WIDTH * HEIGHT; at++) pixels[at] = at + id;
    snprintf(text, sizeof text, "{\"extras\": {\"z\": %g}}", id * 0.5);
    send_message(out, FRAME, id, text, pixels);
  }
  send_message(out, END, 0, "", NULL);
}
