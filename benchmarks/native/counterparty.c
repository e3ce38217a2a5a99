/* A venue that does next to nothing, so that a benchmark measures its client.
 *
 *     counterparty sola-fix|optiq-sbe|sola-sail
 *
 * It prints its loopback port and serves one connection after another, keeping its sequence numbers between them.
 * It answers logons, heartbeats and logouts, and accepts every order, amendment and cancel. Over FIX an
 * immediate-or-cancel order then ends: each tenth is filled and the rest are removed. It trusts its client, and it ends
 * when its standard input does. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <endian.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { INPUT_BYTES = 1 << 16, OUTPUT_BYTES = 1 << 16, MAX_ANSWER_BYTES = 4096, IDLE_SECONDS = 10, FILL_EVERY = 10 };

static char output[OUTPUT_BYTES + MAX_ANSWER_BYTES], *out = output;
static uint64_t sent, received, orders;
static struct timespec now;
static char stamp[] = "YYYYMMDD-HH:MM:SS.000", time_of_day[] = "HHMMSS";

static void read_clock(void) {
    time_t before = now.tv_sec;
    clock_gettime(CLOCK_REALTIME, &now);
    if (now.tv_sec == before) return;
    strftime(stamp, sizeof stamp, "%Y%m%d-%H:%M:%S.000", gmtime(&now.tv_sec));
    strftime(time_of_day, sizeof time_of_day, "%H%M%S", gmtime(&now.tv_sec));
}

static void put(const void *bytes, size_t size) { out = mempcpy(out, bytes, size); }
static void text(const char *string) { put(string, strlen(string)); }

static void digits_at(char *at, int width, uint64_t value) {
    for (; width--; value /= 10) at[width] = '0' + value % 10;
}

static void digits(int width, uint64_t value) {
    digits_at(out, width, value);
    out += width;
}

static void number(uint64_t value) {
    int width = 1;
    for (uint64_t rest = value; rest >= 10; rest /= 10) width++;
    digits(width, value);
}

static uint64_t load(const char *at, size_t size) {
    uint64_t little = 0;
    memcpy(&little, at, size);
    return le64toh(little);
}

static void store(char *at, size_t size, uint64_t value) {
    uint64_t little = htole64(value);
    memcpy(at, &little, size);
}

/* SOLA FIX */

#define SOH "\001"
#define FIX_CANCELLED "150=4" SOH "39=4" SOH "14=0" SOH "6=0" SOH "151=0" SOH
enum { FIX_TAGS = 256, FIX_PREFIX_BYTES = sizeof "8=FIX.4.2" SOH "9=000" SOH - 1, FIX_TRAILER_BYTES = 7 };

/* The values of the message in hand, by tag. */
static struct { const char *at; size_t size; } field[FIX_TAGS];

static void fix_value(const char *prefix, int tag) {
    if (!field[tag].at) return;
    text(prefix);
    put(field[tag].at, field[tag].size + 1);
}

static char *fix_begin(const char *type) {
    char *start = out;
    text("8=FIX.4.2" SOH "9=000" SOH "35="), text(type), text(SOH);
    fix_value("49=", 56), fix_value("56=", 49);
    text("34="), number(++sent), text(SOH "52="), text(stamp), text(SOH);
    return start;
}

static void fix_end(char *start) {
    digits_at(start + FIX_PREFIX_BYTES - 4, 3, out - start - FIX_PREFIX_BYTES);
    uint8_t checksum = 0;
    for (char *byte = start; byte < out; byte++) checksum += *byte;
    text("10="), digits(3, checksum), text(SOH);
}

static char *fix_report(uint64_t order_id, const char *state) {
    static const int repeated[] = {1, 11, 38, 40, 41, 44, 47, 54, 55, 59, 77, 167, 200, 205};
    char *start = fix_begin("8");
    text("37="), number(order_id), text(SOH "17="), number(sent), text(SOH "20=0" SOH "60="), text(stamp), text(SOH);
    for (size_t each = 0; each < sizeof repeated / sizeof *repeated; each++)
        if (field[repeated[each]].at) number(repeated[each]), fix_value("=", repeated[each]);
    text(state);
    return start;
}

/* An amended order gets a new id, as a new one does. */
static void fix_book(const char *state) {
    char *start = fix_report(++orders, state);
    fix_value("151=", 38);
    fix_end(start);
}

static void fix_order(void) {
    fix_book("150=0" SOH "39=0" SOH "14=0" SOH "6=0" SOH);
    if (!field[59].at || *field[59].at != '3') return;
    char *start;
    if (orders % FILL_EVERY) {
        start = fix_report(orders, FIX_CANCELLED);
    } else {
        start = fix_report(orders, "150=2" SOH "39=2" SOH "151=0" SOH);
        fix_value("14=", 38), fix_value("32=", 38), fix_value("6=", 44), fix_value("31=", 44);
    }
    fix_end(start);
}

static size_t fix_size(const char *at, size_t held) {
    if (held < FIX_PREFIX_BYTES + FIX_TRAILER_BYTES) return SIZE_MAX;
    char *delimiter;
    size_t body = strtoul(at + strlen("8=FIX.4.2" SOH "9="), &delimiter, 10);
    return delimiter + 1 - at + body + FIX_TRAILER_BYTES;
}

static void fix_answer(const char *at, size_t size) {
    memset(field, 0, sizeof field);
    for (const char *end = at + size; at < end;) {
        unsigned tag = 0;
        while (*at != '=') tag = tag * 10 + *at++ - '0';
        const char *value = ++at;
        while (*at++ != *SOH) continue;
        if (tag < FIX_TAGS) field[tag].at = value, field[tag].size = at - 1 - value;
    }
    char *start;
    switch (field[35].size == 1 ? *field[35].at : 0) {
    case 'D': fix_order(); return;
    case 'G': fix_book("150=5" SOH "39=5" SOH "14=0" SOH "6=0" SOH); return;
    case 'F': start = fix_report(strtoull(field[37].at, NULL, 10), FIX_CANCELLED); break;
    case 'A': start = fix_begin("A"), fix_value("98=", 98), fix_value("108=", 108), fix_value("141=", 141); break;
    case '0':
    case '1': start = fix_begin("0"), fix_value("112=", 112); break;
    case '5': start = fix_begin("5"); break;
    default: return;
    }
    fix_end(start);
}

/* Optiq SBE. Offsets count from the start of the frame. */

enum { NEW_ORDER = 1, ACK = 3, KILL = 5, CANCEL_REPLACE = 6, CANCEL_REQUEST = 12 };
enum { LOGON = 100, LOGON_ACK = 101, HEARTBEAT = 106, TEST_REQUEST = 107 };
enum { SBE_HEADER_BYTES = 10, SBE_VERSION = 367 };
enum { ACK_BYTES = 133, KILL_BYTES = 100, LOGON_ACK_BYTES = 12, MIFID_ENTRY_BYTES = 9 };
#define SBE_NULL_I64 (UINT64_C(1) << 63)

static char *sbe_frame(int template, size_t root, size_t groups) {
    char *frame = out;
    size_t size = SBE_HEADER_BYTES + root + groups;
    out = (char *)memset(frame, 0, size) + size;
    store(frame, 2, size), store(frame + 2, 2, root), store(frame + 4, 2, template), store(frame + 8, 2, SBE_VERSION);
    return frame;
}

/* What an Ack and a Kill begin and end with. */
static char *sbe_report(int template, size_t root, const char *request, const char *client_order_id) {
    char *report = sbe_frame(template, root, 2);
    received = load(request + 10, 4);
    store(report + 10, 4, ++sent);
    memcpy(report + 14, request + 14, 16); /* firmID, sendingTime */
    for (int at = 30; at < 78; at += 8) store(report + at, 8, now.tv_sec * UINT64_C(1000000000) + now.tv_nsec);
    memcpy(report + 78, client_order_id, 8);
    store(report + 86, 8, SBE_NULL_I64); /* origClientOrderID */
    report[SBE_HEADER_BYTES + root] = MIFID_ENTRY_BYTES;
    return report;
}

static void sbe_ack(char *ack, int type, uint64_t order_id, const char *series_and_side, const char *price_and_size) {
    memcpy(ack + 94, series_and_side, 6); /* symbolIndex, eMM, orderSide */
    ack[100] = type;
    ack[101] = 1; /* ackPhase: continuous trading */
    store(ack + 102, 8, order_id);
    store(ack + 110, 8, sent);             /* orderPriority */
    memcpy(ack + 118, price_and_size, 16); /* orderPx, orderQty */
    store(ack + 135, 8, SBE_NULL_I64);     /* orderTolerablePrice */
}

static void sbe_order(const char *at) {
    sbe_ack(sbe_report(ACK, ACK_BYTES, at, at + 30), 0, ++orders, at + 38, at + 46);
}

static void sbe_amend(const char *at) {
    sbe_ack(sbe_report(ACK, ACK_BYTES, at, at + 38), 1, load(at + 46, 8), at + 78, at + 62);
}

static void sbe_cancel(const char *at) {
    char *kill = sbe_report(KILL, KILL_BYTES, at, at + 38);
    memcpy(kill + 94, at + 46, 8);  /* orderID */
    memcpy(kill + 102, at + 62, 5); /* symbolIndex, eMM */
    store(kill + 107, 2, 1);        /* killReason: the member's cancel */
}

static size_t sbe_size(const char *at, size_t held) { return held < 2 ? SIZE_MAX : load(at, 2); }

static void sbe_answer(const char *at, size_t size) {
    (void)size;
    switch (load(at + 4, 2)) {
    case NEW_ORDER: sbe_order(at); break;
    case CANCEL_REPLACE: sbe_amend(at); break;
    case CANCEL_REQUEST: sbe_cancel(at); break;
    case LOGON: store(mempcpy(sbe_frame(LOGON_ACK, LOGON_ACK_BYTES, 0) + 10, "EURONEXT", 8), 4, received); break;
    case HEARTBEAT:
    case TEST_REQUEST: sbe_frame(HEARTBEAT, 0, 0); break;
    }
}

/* SAIL, in Montreal's layouts. Offsets count from the start of the body. */

static char *sail_begin(const char *type) {
    char *start = out;
    out += 4;
    text(type);
    return start;
}

static void sail_end(char *start) {
    size_t body = out - start - 4;
    store(start, 4, body);
    put("\003   ", 4 - body % 4);
}

/* A cancel names only the order's id, and its answer repeats the order. So the latest orders are kept, by id. */
enum { SAIL_ORDERS = 1 << 12 };
static struct sail_order { char verb, quantity_and_price[18], clearing_and_memo[70], first_id[8]; } book[SAIL_ORDERS];

static uint64_t sail_id(const char *at) {
    uint64_t id = 0;
    for (int place = 0; place < 8; place++) id = id * 10 + at[place] - '0';
    return id;
}

static void sail_report(const char *type, const char *request, uint64_t id, const char *status) {
    char *start = sail_begin(type);
    received++, sent++;
    text(time_of_day), put(request + 16, 8), digits(6, sent), digits(2, sent);
    put(request + 24, 6), put(request + 8, 8); /* the series, the trader */
    digits(8, id), text(status), put(&book[id % SAIL_ORDERS], sizeof *book), digits(6, 0);
    sail_end(start);
}

/* An amended order gets a new id, as a new one does. */
static char *sail_book(const char *verb, const char *quantity_and_price, const char *clearing_and_memo) {
    struct sail_order *order = &book[++orders % SAIL_ORDERS];
    order->verb = *verb;
    memcpy(order->quantity_and_price, quantity_and_price, sizeof order->quantity_and_price);
    memcpy(order->clearing_and_memo, clearing_and_memo, sizeof order->clearing_and_memo);
    return order->first_id;
}

static void sail_order(const char *at) {
    char *first_id = sail_book(at + 31, at + 32, at + 84);
    digits_at(first_id, 8, orders);
    sail_report("KE", at, orders, " ");
}

static void sail_amend(const char *at) {
    memmove(sail_book(at + 31, at + 33, at + 93), book[sail_id(at + 85) % SAIL_ORDERS].first_id, 8);
    sail_report("KM", at, orders, " ");
}

static void sail_position(const char *type) {
    char *start = sail_begin(type);
    text("0001"), digits(8, received);
    sail_end(start);
}

static void sail_heartbeat(void) {
    char *start = sail_begin("TH");
    digits(8, received + 1), digits(6, sent), text(time_of_day);
    sail_end(start);
}

static size_t sail_size(const char *at, size_t held) { return held < 4 ? SIZE_MAX : 8 + load(at, 4) / 4 * 4; }

static void sail_answer(const char *at, size_t size) {
    (void)size;
    const char *body = at + 4;
    if (!memcmp(body, "OE", 2)) sail_order(body);
    else if (!memcmp(body, "OM", 2)) sail_amend(body);
    else if (!memcmp(body, "XE", 2)) sail_report("KZ", body, sail_id(body + 30), "A");
    else if (!memcmp(body, "TC", 2)) sail_position("TK");
    else if (!memcmp(body, "TA", 2)) sail_position("TM");
    else if (!memcmp(body, "TD", 2)) sail_position("TL");
}

/* The connection */

static const struct protocol {
    const char *name;
    size_t (*size)(const char *at, size_t held); /* Of the next frame; SIZE_MAX until it can be told. */
    void (*answer)(const char *at, size_t size);
    void (*idle)(void);
} PROTOCOLS[] = {
    {"sola-fix", fix_size, fix_answer, NULL},
    {"optiq-sbe", sbe_size, sbe_answer, NULL},
    {"sola-sail", sail_size, sail_answer, sail_heartbeat},
};

static void flush(int peer) {
    ssize_t written;
    for (char *at = output; at < out && (written = write(peer, at, out - at)) > 0;) at += written;
    out = output;
}

static void serve(const struct protocol *protocol, int peer) {
    static char input[INPUT_BYTES];
    for (size_t held = 0;;) {
        ssize_t got = read(peer, input + held, sizeof input - held);
        if (got == 0 || (got < 0 && errno != EAGAIN)) return;
        read_clock();
        if (got > 0) held += got;
        else if (protocol->idle) protocol->idle();
        char *at = input;
        for (size_t size; (size = protocol->size(at, held)) <= held; at += size, held -= size) {
            protocol->answer(at, size);
            if (out - output > OUTPUT_BYTES) flush(peer);
        }
        flush(peer);
        memmove(input, at, held);
    }
}

int main(int count, char **arguments) {
    const struct protocol *protocol = NULL;
    for (size_t each = 0; count == 2 && each < sizeof PROTOCOLS / sizeof *PROTOCOLS; each++)
        if (!strcmp(arguments[1], PROTOCOLS[each].name)) protocol = &PROTOCOLS[each];
    if (!protocol) return fputs("usage: counterparty sola-fix|optiq-sbe|sola-sail\n", stderr), 2;

    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    if (bind(listener, (struct sockaddr *)&address, size) || listen(listener, 1) ||
        getsockname(listener, (struct sockaddr *)&address, &size))
        return perror("counterparty"), 1;
    printf("%d\n", ntohs(address.sin_port));
    fflush(stdout);
    signal(SIGPIPE, SIG_IGN);

    struct pollfd waits[] = {{.fd = STDIN_FILENO, .events = POLLIN}, {.fd = listener, .events = POLLIN}};
    while (poll(waits, 2, -1) > 0 && !waits[0].revents) {
        int peer = accept(listener, NULL, NULL);
        setsockopt(peer, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        setsockopt(peer, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = IDLE_SECONDS}, sizeof(struct timeval));
        serve(protocol, peer);
        close(peer);
    }
    return 0;
}
