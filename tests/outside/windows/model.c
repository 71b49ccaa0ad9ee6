/* Gives y = 2x. Below x = 0.1 it crashes, and leaves a child that makes a file unless it is ended. */
#include <process.h>
#include <stdio.h>
#include <windows.h>

int main(int count, char **words) {
    if (count == 2) {
        Sleep(3000);
        return fopen("survived", "w") == NULL;
    }
    FILE *input = fopen(words[1], "r"), *output = fopen(words[2], "w");
    char header[100];
    int draw;
    double x;
    fgets(header, sizeof header, input);
    fprintf(output, "draw,time,y\n");
    while (fscanf(input, "%d,%lf", &draw, &x) == 2) {
        if (x < 0.1) {
            _spawnl(_P_NOWAIT, "model.exe", "model.exe", "child", NULL);
            return 3;
        }
        fprintf(output, "%d,1,%.17g\n", draw, 2 * x);
    }
    return 0;
}
