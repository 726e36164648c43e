"""The works that the estimators cite, each written out once."""

REFERENCES = {
    "andrews": (
        "Andrews, D. W. K. (1993). Tests for parameter instability and structural "
        "change with unknown change point. *Econometrica* 61, 821-856."
    ),
    "bai": (
        "Bai, J. and Perron, P. (1998). Estimating and testing linear models with "
        "multiple structural changes. *Econometrica* 66."
    ),
    "barry": (
        "Barry, D. and Hartigan, J. A. (1993). A Bayesian analysis for change point "
        "problems. *Journal of the American Statistical Association* 88, 309-319."
    ),
    "caussinus": (
        "Caussinus, H. and Mestre, O. (2004). Detection and correction of artificial "
        "shifts in climate series. *Journal of the Royal Statistical Society C* 53, "
        "405-425."
    ),
    "fryzlewicz": (
        "Fryzlewicz, P. (2014). Wild binary segmentation for multiple change-point "
        "detection. *The Annals of Statistics* 42, 2243-2281."
    ),
    "green": (
        "Green, P. J. (1995). Reversible jump Markov chain Monte Carlo computation "
        "and Bayesian model determination. *Biometrika* 82, 711-732."
    ),
    "inclan": (
        "Inclán, C. and Tiao, G. C. (1994). Use of cumulative sums of squares for "
        "retrospective detection of changes of variance. *Journal of the American "
        "Statistical Association* 89, 913-923."
    ),
    "johnson": (
        "Johnson, V. E. and Rossell, D. (2010). On the use of non-local prior "
        "densities in Bayesian hypothesis tests. *Journal of the Royal Statistical "
        "Society B* 72, 143-170."
    ),
    "kim": (
        "Kim, H.-J., Fay, M. P., Feuer, E. J. and Midthune, D. N. (2000). Permutation "
        "tests for joinpoint regression with applications to cancer rates. *Statistics "
        "in Medicine* 19, 335-351."
    ),
    "kpss": (
        "Kwiatkowski, D., Phillips, P. C. B., Schmidt, P. and Shin, Y. (1992). "
        "Testing the null hypothesis of stationarity against the alternative of a "
        "unit root. *Journal of Econometrics* 54, 159-178."
    ),
    "lopez": (
        "Lopez Bernal, J., Cummins, S. and Gasparrini, A. (2017). Interrupted time "
        "series regression for the evaluation of public health interventions: a "
        "tutorial. *International Journal of Epidemiology* 46, 348-355."
    ),
    "lund": (
        "Lund, R. B., Beaulieu, C., Killick, R., Lu, Q. and Shi, X. (2023). Good "
        "practices and common pitfalls in climate time series changepoint techniques: "
        "a review. *Journal of Climate* 36, 8041-8057."
    ),
    "menne": (
        "Menne, M. J. and Williams, C. N. (2009). Homogenization of temperature "
        "series via pairwise comparisons. *Journal of Climate* 22, 1700-1717."
    ),
    "page": (
        "Page, E. S. (1954). Continuous inspection schemes. *Biometrika* 41, 100-115."
    ),
    "shi": (
        "Shi, X., Gallagher, C., Lund, R. and Killick, R. (2022). A comparison of "
        "single and multiple changepoint techniques for time series data. "
        "*Computational Statistics & Data Analysis* 170, 107433."
    ),
    "van_den_burg": (
        "van den Burg, G. J. J. and Williams, C. K. I. (2020). An evaluation of change "
        "point detection algorithms. arXiv:2003.06222."
    ),
    "xie": (
        "Xie, Y. and Siegmund, D. (2013). Sequential multi-sensor change-point "
        "detection. *The Annals of Statistics* 41, 670-692."
    ),
    "zhang": (
        "Zhang, N. R. and Siegmund, D. O. (2007). A modified Bayes information "
        "criterion with applications to the analysis of comparative genomic "
        "hybridization data. *Biometrics* 63, 22-32."
    ),
}
