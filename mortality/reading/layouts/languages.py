"""These are the words that tables use in Europe's main languages, in lower case and without accents, English first."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _any_of(text: str) -> str:
    return "|".join(sorted(text.split(), key=len, reverse=True)).replace("_", " ")


# These name the key columns, in order of preference for tables with two. Spaces and punctuation do not count.
KEY_NAMES = {
    "year": "year calendaryear yearofdeath deathyear years yr calyear jahr annee ano anno jaar ar period "
    "timeperiod time refdate date t aar vuosi rok ev periode perioden periodo tid zeit stichtag kalenderjahr "
    "berichtsjahr referenceperiod registrationyear yearofregistration",
    "age": "age ages attainedage ageyears ageinyears agex agelastbirthday agelast ageatdeath singleyearofage "
    "agegroup agegroups agegrp ageband ageclass agerange ageinterval alter altersgruppe edad eta leeftijd "
    "alder idade x altersjahre altersjahr altersgruppen altersklasse vollendetesalter agerevolu groupedage "
    "classedage edadsimple edades grupodeedad classedieta grupoetario ika wiek vek eletkor aldur exactage anb",
    "sex": "sex gender sexe sexo sesso geschlecht geslacht kon kjonn koen sukupuoli plec pohlavi kyn",
    "country": "popname countrycode hmdcode country countryname countryorarea cntry populationname entity location geo "
    "land pays pais portfolio region area code name locationname refarea territorio paese kraj",
    "measure": "measure variable statistic indicator metric series measurename",
}

SEX_WORDS = {
    "female": _words(
        "female females women woman femme femmes feminin frauen weiblich weibliche weibliches mujer mujeres "
        "femenino feminino mulheres "
        "femmine vrouw vrouwen kvinnor kvinner kvinder naiset kobiety zeny konur fltper"
    ),
    "male": _words(
        "male males men homme hommes masculin manner maenner mannlich maennlich mannliche mannliches hombre hombres "
        "varones masculino "
        "homens maschi uomini mannen menn maend miehet mezczyzni muzi karlar mltper"
    ),
    "total": _words(
        "total both unisex persons combined all insgesamt gesamt zusammen ensemble ambos totale totaal totalt begge "
        "bada samtliga ialt yhteensa ogolem celkem bltper"
    ),
}
# These count only as a whole label, since there is an Isle of Man, and Donne is a name.
SEX_LABELS = {
    **dict.fromkeys(("f", "w", "v", "k", "donne", "frau"), "female"),
    **dict.fromkeys(("m", "man", "mann", "h"), "male"),
    **dict.fromkeys(("t", "b", "hm", "ialt"), "total"),
}

# Where a text has words for several measures, the first measure here is used.
MEASURE_WORDS = {
    "q": _words(
        "qx nqx qxt probability probabilities prob sterbewahrscheinlichkeit sterbewahrscheinlichkeiten quotient "
        "quotients probabilite probabilites probabilidad probabilidades probabilita probabilidade sterftekans "
        "sterftekansen dodsrisker"
    ),
    "m": _words("mx nmx mxt mux hazard asdr asmr"),
    "table": _words("fltper mltper bltper"),
    "rate": _words("rate rates taux tasa tasas tasso tassi taxa sterberate sterbeziffer sterftecijfer dodstal"),
    "deaths": _words(
        "deaths death dx dxt died dead deces decedes tote todesfall todesfalle sterbefalle sterbefaelle "
        "gestorbene defunciones fallecidos decessi morti obitos overledenen sterfgevallen doda dode dodsfall "
        "dodsfald kuolleet zgony zemreli"
    ),
    "expectancy": _words(
        "expectancy expectancies expectation expectations lebenserwartung esperance esperanza speranza esperanca "
        "levensverwachting medellivslangd middellevetid"
    ),
    "exposure": _words("exposure exposures exposed expo expos ext etr personyears exposition exposicion"),
    "population": _words(
        "population populations pop bevolkerung bevoelkerung bevolkerungsstand einwohner poblacion popolazione "
        "populacao bevolking befolkning folkmangd medelfolkmangd middelfolkemengde wohnbevolkerung folketal "
        "folkemengde vaesto ludnosc obyvatel"
    ),
}
MEASURE_LETTERS = {"d": "deaths", "e": "exposure", "ex": "exposure", "m": "m", "mu": "m", "q": "q"}
MORTALITY_WORDS = _words("mortality mortalite mortalidad mortalita mortalidade")
PLAIN_FIGURES = _words(
    "value values val obs count counts number num no n anzahl wert valeur nombre valor valore numero "
    "aantal antal antall"
)
QUALIFIERS = MORTALITY_WORDS | _words(
    "of to the at on in by risk actual observed registered central initial crude age specific "
    "dying mid midyear year years january jan 1 1st size sexes lives people x t de di der morte muerte morir sexos "
    "kjonn konen"
)
POPULATION_QUALIFIERS = _words(
    "mean average resident estimated estimate estimates as end start beginning 30 31 1er 12 01 december dec june july "
    "am au al op januar januari janvier enero gennaio janeiro dezember decembre diciembre dicembre moyenne media "
    "mittlere gemiddelde residente"
)
CONJUNCTIONS = _words("and et und en y e og och")
ENGLISH_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

# The rest are parts of regular expressions.
TIMINGS = {
    "january": r"\b0?1(st|er|o|\.)? ?(of |de )?(jan(uary|uar|uari|vier|eiro)?|enero|gennaio|stycznia)\b|\bjan(uary)? 1"
    r"(st)?\b|(?<![\d./-])0?1[./]0?1\b(?!\.\d\d?\b)|\d{4}-01-01|(start|beginning) of (the )?year|jahresanfang"
    r"|^[qk]1$",
    "december": r"\b31(st|\.)? ?(of |de )?(de[czs]|dic|grudnia)|\bdec(ember)? 31|\b31[./-]12\b|\b12[/-]31\b"
    r"|end of (the )?year|year[ -]end\b|jahresende",
    "midyear": r"\bmid\b|midyear|\b0?1(st|er|\.)? ?(of |de )?(jul|juil)|\bjuly 1\b|\b30(th|\.)? ?(of |de )?(jun|juin)"
    r"|\bjune 30|-07-01|-06-30|\b30[./]0?6\b|\b(mean|average|moyenne|media|mittlere|gemiddelde)\b|medelfolk|middelfolk"
    r"|durchschnitt",
}
MONTH = _any_of("jan ene gen feb fev mar maa apr avr abr may mai mag mei maj jun jui giu jul lug aug aou ago sep set")
MONTH += "|" + _any_of("oct okt ott out nov dec dez dic des")
THOUSANDS = _any_of("thousands thousand milliers tausend tsd en_miles migliaia milhares duizend tusental tusen ths")
TOTALS = _any_of(
    "total totals tot sum all overall insgesamt gesamt zusammen alle ensemble tous todas todos totale totaal totalt "
    "samtliga i_alt ialt alls yhteensa ogolem razem celkem"
)
UNKNOWN = _any_of(
    "unk unknown not_known not_stated ns unspecified not_specified not_reported not_given no_indication missing "
    "unbekannt ohne_angabe keine_angabe inconnu non_declare non_precise indetermine sin_especificar no_especificado "
    "no_consta desconocida desconocido ignoto non_indicato ignorada ignorado onbekend okand uoppgitt uoplyst "
    "tuntematon nieznany"
)
AGE_UNITS = _any_of("year years yr yrs y an ans jahr jahre jahren ano anos anno anni jaar ar aar ara vuotta lat let")
AGE_FILLERS = _any_of("age ages aged of old de di da von van dan than alter edad eta leeftijd")
AND_OVER = _any_of(
    "over older above more up plus mehr alter daruber mas piu oltre mais ouder meer eldre aldre derover mer eldri "
    "yli wiecej vice"
)
AND = _any_of("and or & et ou und u. oder y o e en og och eller ja i a")
UNDER = _any_of("< under less below lt unter moins menos menor menores meno jonger minder yngre alle ponizej")
