/* Writes back whatever it reads: the least that answering on a line can take. */
#include <unistd.h>

int main(void)
{
    char bytes[512];
    ssize_t length;
    while ((length = read(STDIN_FILENO, bytes, sizeof bytes)) > 0)
        if (write(STDOUT_FILENO, bytes, (size_t)length) != length)
            return 1;
    return 0;
}
