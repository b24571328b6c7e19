/* controller COUNT PERIOD FD:HEX...: asks the questions in turn, one each PERIOD ns, COUNT in all.
 *
 * Prints when each was about to be written, when its answer came, and the answer. It never has two
 * open. After a slow answer it makes up the time, so that the gateway is spared no work. */
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "timing.h"

enum { MAX_QUESTIONS = 16, MAX_BYTES = 32, PATIENCE_MS = 2000 };

typedef struct {
    int fd;
    unsigned char bytes[MAX_BYTES];
    ssize_t length;
} message;

static message parse(char *text)
{
    message question = {.fd = (int)strtol(text, &text, 10)};
    for (text++; question.length < MAX_BYTES && *text; text += 2)
        sscanf(text, "%2hhx", &question.bytes[question.length++]);
    return question;
}

static message ask(const message *question)
{
    message answer = {.fd = question->fd};
    if (write(question->fd, question->bytes, (size_t)question->length) == question->length &&
        poll(&(struct pollfd){.fd = answer.fd, .events = POLLIN}, 1, PATIENCE_MS) == 1)
        answer.length = read(answer.fd, answer.bytes, MAX_BYTES);
    return answer;
}

int main(int argc, char **argv)
{
    message questions[MAX_QUESTIONS];
    int kinds = argc - 3;
    if (kinds < 1 || kinds > MAX_QUESTIONS)
        return 2;
    for (int i = 0; i < kinds; i++)
        questions[i] = parse(argv[i + 3]);
    int64_t count = atoll(argv[1]), period = atoll(argv[2]), turn = now();
    for (int64_t i = 0; i < count; i++) {
        sleep_until(turn += period);
        int64_t asked = now();
        message answer = ask(&questions[i % kinds]);
        int64_t answered = now();
        if (answer.length <= 0)
            return fputs("controller: no answer\n", stderr), 1;
        printf("%" PRId64 " %" PRId64 " ", asked, answered);
        for (ssize_t n = 0; n < answer.length; n++)
            printf("%02x", answer.bytes[n]);
        putchar('\n');
    }
    return 0;
}
