/* Student's t distribution. With infinite degrees of freedom it is the normal one. */
#ifndef MODEL_STUDENT_H
#define MODEL_STUDENT_H

double student_p_value(double statistic, double freedom); /* both tails; NaN unless freedom is above zero */
double student_critical(double p_value, double freedom);  /* the positive statistic that has it */

#endif
