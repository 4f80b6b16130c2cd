#pragma once
double sqrt(double), pow(double, double), fabs(double), floor(double), ceil(double), round(double), exp(double);
double log(double), sin(double), cos(double), tan(double), fmin(double, double), fmax(double, double);
double fmod(double, double);
