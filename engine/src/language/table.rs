//! Every language's description, in the order of their codes.
//!
//! Segments store the forms that these rules give, and a stored collection must keep its answers.
//! So once a language has been released, its entry may change only behind a new feature.

use frostem::Algorithm;

use super::description::FormRule::{
    KoreanInitials, Pinyin, Respell, SimplifyChinese, Stem, StripPrefix, SwitchLayout,
};
use super::description::{Description, FormRule};

/// The words that link the parts of a name, in any language. A suggestion does not end on one.
pub(crate) const NAME_PARTICLES: &str = "a an the and of in on at to for from by with de del della dei di da do dos das du des la \
     le les el los las von van der den am im sur en y e al";

const IRREGULAR_ENGLISH: &str = "men=man women=woman children=child people=person feet=foot teeth=tooth geese=goose \
     mice=mouse lice=louse oxen=ox dice=die knives=knife wives=wife lives=life leaves=leaf \
     loaves=loaf halves=half shelves=shelf wolves=wolf calves=calf scarves=scarf \
     thieves=thief elves=elf hooves=hoof dwarves=dwarf buses=bus gases=gas lenses=lens \
     quizzes=quiz indices=index matrices=matrix vertices=vertex appendices=appendix \
     analyses=analysis crises=crisis theses=thesis diagnoses=diagnosis hypotheses=hypothesis \
     criteria=criterion phenomena=phenomenon bacteria=bacterium curricula=curriculum \
     cacti=cactus fungi=fungus nuclei=nucleus radii=radius alumni=alumnus stimuli=stimulus";

/// Russian as English texts spell it.
const RUSSIAN_IN_ENGLISH: &str = "а=a б=b в=v г=g д=d е=e з=z и=i к=k л=l м=m н=n о=o п=p р=r с=s т=t у=u ф=f ё=yo ж=zh \
     й=y х=kh ц=ts ч=ch ш=sh щ=shch ъ= ы=y ь= э=e ю=yu я=ya";
/// Russian as people often spell it in messages and addresses.
const RUSSIAN_IN_LATIN: &str = "а=a б=b в=v г=g д=d е=e з=z и=i к=k л=l м=m н=n о=o п=p р=r с=s т=t у=u ф=f ё=e ж=zh й=j \
     х=h ц=c ч=ch ш=sh щ=sch ъ= ы=y ь= э=e ю=ju я=ja";
/// Ukrainian as passports spell it, with the letters that Belarusian adds.
const UKRAINIAN_IN_LATIN: &str = "а=a б=b в=v г=h д=d е=e з=z и=y к=k л=l м=m н=n о=o п=p р=r с=s т=t у=u ф=f ґ=g є=ie \
     ж=zh і=i ї=i й=i х=kh ц=ts ч=ch ш=sh щ=shch ь= ю=iu я=ia ў=u ы=y э=e ё=io";
/// Bulgarian in its official Latin spelling.
const BULGARIAN_IN_LATIN: &str = "а=a б=b в=v г=g д=d е=e з=z и=i к=k л=l м=m н=n о=o п=p р=r с=s т=t у=u ф=f ж=zh й=y х=h \
     ц=ts ч=ch ш=sh щ=sht ъ=a ь=y ю=yu я=ya";
/// Serbian and Macedonian in their Latin alphabets, as typed without accents.
const SERBIAN_IN_LATIN: &str = "а=a б=b в=v г=g д=d е=e з=z и=i к=k л=l м=m н=n о=o п=p р=r с=s т=t у=u ф=f ђ=dj đ=dj \
     ж=z ј=j љ=lj њ=nj ћ=c х=h ц=c ч=c џ=dz ш=s ѓ=gj ќ=kj ѕ=dz";
/// The same two languages as English texts spell them.
const SERBIAN_IN_ENGLISH: &str = "а=a б=b в=v г=g д=d е=e з=z и=i к=k л=l м=m н=n о=o п=p р=r с=s т=t у=u ф=f ђ=dj ж=zh \
     ј=j љ=lj њ=nj ћ=ch х=h ц=c ч=ch џ=dzh ш=sh ѓ=gj ќ=kj ѕ=dz ž=zh ć=ch č=ch š=sh";
/// Serbian with `ђ` as the `d` that `đ` folds to.
const SERBIAN_WITHOUT_STROKE: &str = "а=a б=b в=v г=g д=d е=e з=z и=i к=k л=l м=m н=n о=o п=p р=r с=s т=t у=u ф=f ђ=d ж=z ј=j \
     љ=lj њ=nj ћ=c х=h ц=c ч=c џ=dz ш=s";

const QWERTY: &str = "`qwertyuiop[]asdfghjkl;'zxcvbnm,.~{}:<>";
const RUSSIAN_KEYS: &str = "ёйцукенгшщзхъфывапролджэячсмитьбюёхъжбю";
const UKRAINIAN_KEYS: &str = "ґйцукенгшщзхїфівапролджєячсмитьбюґхїжбю";

const fn stem(algorithm: Algorithm, endings: &'static str) -> FormRule {
    Stem { algorithm, endings, irregular: "", has_every_ending: false }
}

pub(super) const LANGUAGES: &[Description] = &[
    Description {
        code: "ar",
        and: "و",
        small_words: "في من على إلى عن مع و أو أن",
        rules: &[
            stem(Algorithm::Arabic, "ات ون ين ان ية ها هم"),
            StripPrefix("ال وال بال كال فال لل و"),
        ],
    },
    Description {
        code: "be",
        and: "і",
        small_words: "і у ў на з да па для ад пра",
        rules: &[Respell(UKRAINIAN_IN_LATIN)],
    },
    Description {
        code: "bg",
        and: "и",
        small_words: "и в във на за с със от до по към или",
        rules: &[Respell(BULGARIAN_IN_LATIN)],
    },
    Description {
        code: "ca",
        and: "i",
        small_words: "el la els les l un una uns unes de d del dels a al als en amb per i o",
        rules: &[stem(Algorithm::Catalan, "s es os a ns at ada ats ades ar ant ment")],
    },
    Description {
        code: "cs",
        and: "a",
        small_words: "a i v ve na s se z ze do o od po pro k ke u za nebo",
        rules: &[stem(
            Algorithm::Czech,
            "a e i u y ů ou em ech ích ám ami ové ého ému ých ými ovat",
        )],
    },
    Description {
        code: "da",
        and: "og",
        small_words: "en et den det de og eller i på til af for med om fra ved at",
        rules: &[
            stem(Algorithm::Danish, "e en et er ne ene erne s ens ede ende"),
            Respell("å=aa ø=oe"),
        ],
    },
    Description {
        code: "de",
        and: "und",
        small_words: "der die das den dem des ein eine einen einem einer eines und oder in im \
                      an am auf aus bei mit nach von vom zu zum zur für über um wie",
        rules: &[
            stem(Algorithm::German, "e en er es em n s ern nen ung ungen st te ten"),
            Respell("ä=ae ö=oe ü=ue"),
        ],
    },
    Description {
        code: "el",
        and: "και",
        small_words: "ο η το οι τα του της των τον την τους τις ένα μια και ή σε στο στη στην \
                      στον στα με για από",
        rules: &[stem(Algorithm::Greek, "ος ου οι ων ους ας ες ης α ια ιου ιων ματα ει ουν")],
    },
    Description {
        code: "en",
        and: "and",
        small_words: "a an the and or of in on at to for from by with as is are was be do \
                      does how what my your",
        rules: &[Stem {
            algorithm: Algorithm::English,
            endings: "s es ies ed ied ing ings",
            irregular: IRREGULAR_ENGLISH,
            has_every_ending: true,
        }],
    },
    Description {
        code: "eo",
        and: "kaj",
        small_words: "la kaj aŭ de en al kun por sur el pri",
        rules: &[
            stem(Algorithm::Esperanto, "o oj on ojn a aj an ajn as is os"),
            Respell("ĉ=cx ĝ=gx ĥ=hx ĵ=jx ŝ=sx ŭ=ux"),
        ],
    },
    Description {
        code: "es",
        and: "y e",
        small_words: "el la los las un una unos unas de del a al en con por para y e o u que \
                      como cómo mi",
        rules: &[stem(
            Algorithm::Spanish,
            "s es a as o os ces ado ada ados adas ido ando iendo ar er ir ción ciones \
                 mente",
        )],
    },
    Description {
        code: "et",
        and: "ja",
        small_words: "ja ning või ka kui on et",
        rules: &[stem(Algorithm::Estonian, "d de te id le lt st ga ks sse des dele")],
    },
    Description {
        code: "eu",
        and: "eta",
        small_words: "eta edo bat da dira ere",
        rules: &[stem(Algorithm::Basque, "a ak ek en aren ari ean etan ko eko ra tik ekin")],
    },
    Description {
        code: "fa",
        and: "و",
        small_words: "و در به از با برای که را یا تا",
        rules: &[stem(Algorithm::Persian, "ها های ان ات ی تر ترین")],
    },
    Description {
        code: "fi",
        and: "ja",
        small_words: "ja tai sekä on että kuin",
        rules: &[stem(
            Algorithm::Finnish,
            "t n a ä en in ssa ssä sta stä lla llä lle lta ksi ien iden ja jä",
        )],
    },
    Description {
        code: "fr",
        and: "et",
        small_words: "le la les l un une des du de d à au aux et ou en dans sur pour par avec \
                      comment mon ma mes",
        rules: &[stem(
            Algorithm::French,
            "s x e es aux é ée és ées er ez ent ant ement ation ations",
        )],
    },
    Description {
        code: "ga",
        and: "agus",
        small_words: "an na agus nó ar ag as de do i le sa go",
        rules: &[stem(Algorithm::Irish, "a í acha anna aí aithe adh eadh aíocht")],
    },
    Description {
        code: "he",
        and: "ו",
        small_words: "של את על עם אל או גם זה",
        rules: &[StripPrefix("ה ו ב ל מ ש כ וה וב ול ומ וש מה שה שב של כש")],
    },
    Description {
        code: "hi",
        and: "और",
        small_words: "का की के को में से पर और या है हैं एक",
        rules: &[stem(Algorithm::Hindi, "ों ें े ी ा ियाँ ियों ाएँ ाओं ता ती ते ना")],
    },
    Description {
        code: "hr",
        and: "i",
        small_words: "i ili a u na za od do s sa iz o po je",
        rules: &[stem(Algorithm::Serbian, "a e i u om ama ima ovi ova og ih oj"), Respell("đ=dj")],
    },
    Description {
        code: "hu",
        and: "és",
        small_words: "a az egy és vagy is hogy",
        rules: &[stem(
            Algorithm::Hungarian,
            "k ok ek ak ök t ot et at ban ben nak nek val vel ból ből ra re hoz",
        )],
    },
    Description {
        code: "hy",
        and: "և ու",
        small_words: "և ու կամ է են մի համար հետ",
        rules: &[stem(Algorithm::Armenian, "ը ի ին ից ով ում եր ներ ները ների")],
    },
    Description {
        code: "id",
        and: "dan",
        small_words: "dan atau di ke dari yang untuk dengan pada",
        rules: &[stem(Algorithm::Indonesian, "an kan i nya lah")],
    },
    Description {
        code: "it",
        and: "e ed",
        small_words: "il lo la i gli le l un uno una di d del dello della dei degli delle a \
                      al alla da dal in nel nella con su per e ed o come",
        rules: &[stem(
            Algorithm::Italian,
            "a e i o he hi ato ata ati ate are ere ire ando endo zione zioni mente",
        )],
    },
    Description { code: "ja", and: "と", small_words: "", rules: &[] },
    Description { code: "ko", and: "및", small_words: "", rules: &[KoreanInitials] },
    Description {
        code: "lt",
        and: "ir",
        small_words: "ir ar arba į iš su nuo iki apie per",
        rules: &[stem(Algorithm::Lithuanian, "as is ys us ai ių ų os ės ams ais ose oje iai")],
    },
    Description {
        code: "mk",
        and: "и",
        small_words: "и во на за со од до по или",
        rules: &[Respell(SERBIAN_IN_LATIN), Respell(SERBIAN_IN_ENGLISH)],
    },
    Description {
        code: "ne",
        and: "र",
        small_words: "र वा को का की मा ले लाई",
        rules: &[stem(Algorithm::Nepali, "हरू हरु को का की मा ले लाई बाट")],
    },
    Description {
        code: "nl",
        and: "en",
        small_words: "de het een en of in op aan van voor met naar bij uit te om hoe",
        rules: &[stem(Algorithm::Dutch, "en s e n je jes tje tjes te ten de den ing ingen")],
    },
    Description {
        code: "no",
        and: "og",
        small_words: "en ei et den det de og eller i på til av for med om fra ved å",
        rules: &[
            stem(Algorithm::Norwegian, "e en et er a ene ane s ens te ende"),
            Respell("å=aa ø=oe"),
        ],
    },
    Description {
        code: "pl",
        and: "i",
        small_words: "i a w we na z ze do od o po dla przy lub oraz jak",
        rules: &[stem(
            Algorithm::Polish,
            "a e i y u ą ę ów om em ami ach owi ego emu ych ymi owy owa owe",
        )],
    },
    Description {
        code: "pt",
        and: "e",
        small_words: "o a os as um uma uns umas de do da dos das em no na nos nas ao à com \
                      por para e ou que como",
        rules: &[stem(
            Algorithm::Portuguese,
            "s es a as o os ões ães ais eis ado ada ados adas ando endo ar er ir ção ções \
                 mente",
        )],
    },
    Description {
        code: "ro",
        and: "și şi",
        small_words: "un o și şi sau de la în din cu pe pentru al a ale cel cea",
        rules: &[stem(
            Algorithm::Romanian,
            "a e i ul ui ului le ele ile ii lor ilor elor uri urile",
        )],
    },
    Description {
        code: "ru",
        and: "и",
        small_words: "и или а в во на с со к ко о об от до по из за у для как",
        rules: &[
            stem(
                Algorithm::Russian,
                "а я ы и у ю е ов ев ей ам ям ами ями ах ях ом ем ой ый ий ая яя ое ые ие ого \
                 его ому ых их ыми ую ть ет ют ит",
            ),
            Respell(RUSSIAN_IN_ENGLISH),
            Respell(RUSSIAN_IN_LATIN),
            SwitchLayout([QWERTY, RUSSIAN_KEYS]),
        ],
    },
    Description {
        code: "sr",
        and: "i и",
        small_words: "i ili a u na za od do s sa iz o po je и или а у на за од до с са из о \
                      по је",
        rules: &[
            stem(
                Algorithm::Serbian,
                "a e i u om ama ima ovi ova og ih oj а е и у ом ама има ови ова ог их ој",
            ),
            Respell(SERBIAN_IN_LATIN),
            Respell(SERBIAN_IN_ENGLISH),
            Respell(SERBIAN_WITHOUT_STROKE),
        ],
    },
    Description {
        code: "st",
        and: "le",
        small_words: "le ka ho ya wa tsa sa ba",
        rules: &[stem(Algorithm::Sesotho, "ng ana ile")],
    },
    Description {
        code: "sv",
        and: "och",
        small_words: "en ett den det de och eller i på till av för med om från vid att",
        rules: &[
            stem(Algorithm::Swedish, "a e en et er ar or na arna erna orna s ade ande"),
            Respell("å=aa ä=ae ö=oe"),
        ],
    },
    Description {
        code: "ta",
        and: "மற்றும்",
        small_words: "மற்றும் ஒரு அல்லது இந்த அந்த",
        rules: &[stem(Algorithm::Tamil, "கள் களை களின் களில் ை ின் ில் ுக்கு ும்")],
    },
    Description {
        code: "tr",
        and: "ve",
        small_words: "ve veya ile bir bu için de da",
        rules: &[stem(
            Algorithm::Turkish,
            "lar ler ları leri ların lerin ı i u ü ın in da de dan den sı si",
        )],
    },
    Description {
        code: "uk",
        and: "і й та",
        small_words: "і й та або а в у на з із до від по за для як",
        rules: &[
            stem(
                Algorithm::Ukrainian,
                "а я и і у ю е ів ей ам ами ах ом ем ою ий ій ого ому их ими ти",
            ),
            Respell(UKRAINIAN_IN_LATIN),
            SwitchLayout([QWERTY, UKRAINIAN_KEYS]),
        ],
    },
    Description {
        code: "vi",
        and: "và",
        small_words: "và của các những cho với trong ở",
        rules: &[],
    },
    Description {
        code: "yi",
        and: "און",
        small_words: "און דער די דאָס דעם אַ אַן אין פֿון מיט צו",
        rules: &[stem(Algorithm::Yiddish, "ן ען ס ער עך ים ע")],
    },
    Description { code: "zh", and: "和", small_words: "", rules: &[SimplifyChinese, Pinyin] },
];
