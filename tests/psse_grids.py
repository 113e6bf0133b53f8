"""One invented grid with every kind of record, typed out in RAW version 35 and as RAWX."""

import json

NINE = ",0" * 9  # the ratings after the third

SECTIONS = {
    "bus": """1,'NORTH',230,3,1,1,7,1.02,0,1.05,0.95,1.1,0.9
2,'MID',230,1,1,1,7,1.0,0,1.05,0.95,1.1,0.9
3,'SOUTH',230,1,1,1,8,1.0,0,1.05,0.95,1.08,0.92
4,'PLANT',20,2,1,1,8,1.0,0,1.05,0.95,1.1,0.9
5,'TOWN',115,1,1,1,8,1.0,0,1.05,0.95,1.1,0.9
6,'FARM',20,2,1,1,8,1.0,0,1.05,0.95,1.1,0.9""",
    "load": """3,'1',1,1,1,100,20,10,2,5,-1,1,1,0,30,3,1
5,'1',1,1,1,40,8,0,0,2,0,1,0,0,9,9,0""",
    "fixshunt": "3,'1',1,0,10",
    "generator": """1,'1',50,0,500,-500,1.02,0,0,100,0,1,0,0,1,1,100,500,0,0
4,'g2',60,0,80,-80,1.01,3,0,100,0,1,0,0,1,1,40,100,0,0
6,'W',20,0,50,-50,1.0,0,0,100,0,1,0,0,1,1,100,30,0,0,1,1,0,1,0,1,0,1,3,-0.8""",
    "acline": f"""1,2,'1',0.005,0.05,0.02,'UPPER',200,210,220{NINE},0,-0.1,0,0,1
2,-3,'1',0.005,0.05,0.02,'LOWER',200,210,220{NINE},0,0,0,-0.05,1
1,3,'b',0.01,0.1,0.04,'',200,210,220{NINE},0,0,0,0,1""",
    "sysswd": f"1,3,'@1',0,300,0,0{NINE},0,1,1,2,'BYPASS'",
    "transformer": f"""4,3,0,'1',2,1,1,0,0,2,'STEP UP',1
0,0.1,100
21,0,0,150,0,0{NINE},1,3,0,22,18,1.03,1.01,5,1
230,0
3,5,6,'T',1,1,1,0.001,-0.002,2,'',1
0,0.1,100,0,0.3,100,0,0.3,100,1,0
1,0,0,90,0,0{NINE}
1,0,0,90,0,0{NINE}
1,0,0,40,0,0{NINE}""",
    "area": "1,1,0,10,'ALL'",
    "twotermdc": """'CLASSIC',1,5,50,250,0,0,0,'I',0,20,1
1,2,15,15,0,0,230,0.5,1,1.5,0.5
3,2,20,20,0,0,230,0.5,1,1.5,0.5""",
    "vscdc": """'LIGHT',1,0
1,1,2,200,1,100,1,0
5,2,2,20,0.8,100,1,400""",
    "impcor": "1,0.9,0.8,0,1.1,1.2,0,0,0,0",
    "ntermdc": "",
    "msline": "1,3,'&1',1,2",
    "zone": "1,'ALL'",
    "iatrans": "",
    "owner": "7,'US'",
    "facts": "'STATCOM',5,0,1,0,0,1.0,25",
    "swshunt": "5,'1',1,0,1,1.04,0.98,3,0,100,'',10,1,1,-15,1,2,10,0,1,50",
    "gne": "",
    "indmach": "5,'1',1,1,2,1,1,1,1,1,10,0,2,5,1,1,1,1,1,0,0,4,0.02,0,999,999,0",
    "sub": "",
}
_RATES = " ".join(f"#rate{n}" for n in range(1, 13))
_WINDING = f"windv* nomv* ang* {_RATES.replace('#', 'wdg*')} cod* cont* node* rma* rmi* vma* vmi*"
_BRIDGE = "ip* nb* anmx* anmn* rc* xc* ebas* tr* tap* tmx* tmn*"
_VSC = "ibus* type* mode* dcset* acset* aloss* bloss* minloss*"
FIELDS = {  # for each line of a record
    "bus": ["ibus name baskv ide area zone owner vm va nvhi nvlo evhi evlo"],
    "load": ["ibus loadid stat area zone pl ql ip iq yp yq owner scale intrpt dgenp dgenq dgenm"],
    "fixshunt": ["ibus shntid stat gl bl"],
    "generator": [
        "ibus machid pg qg qt qb vs ireg nreg mbase zr zx rt xt gtap stat rmpct pt pb baslod "
        "o1 f1 o2 f2 o3 f3 o4 f4 wmod wpf"
    ],
    "acline": [f"ibus jbus ckt rpu xpu bpu name {_RATES.replace('#', '')} gi bi gj bj stat"],
    "sysswd": [f"ibus jbus ckt xpu {_RATES.replace('#', '')} stat nstat met stype name"],
    "transformer": [
        "ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat",
        "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar",
        *(f"{_WINDING} ntp* tab*".replace("*", n) for n in "123"),
    ],
    "twotermdc": [
        "name mdc rdc setvl vschd vcmod rcomp delti met dcvmin cccitmx cccacc",
        *(_BRIDGE.replace("*", end) for end in "ri"),
    ],
    "vscdc": ["name mdc rdc", *(_VSC.replace("*", end) for end in "12")],
    "msline": ["ibus jbus mslid met dum1"],
    "facts": ["name ibus jbus mode pdes qdes vset shmx"],
    "swshunt": [
        "ibus shntid modsw adjm stat vswhi vswlo swreg nreg rmpct rmidnt binit "
        "s1 n1 b1 s2 n2 b2 s3 n3 b3"
    ],
    "indmach": [
        "ibus imid stat sc dc area zone owner tc bc mbase ratekv pcode pset hconst aconst bconst "
        "dconst econst ra xa xm r1 x1 r2 x2 x3"
    ],
}


def raw(header="0,100,35,0,0,50", **changed):
    body = "".join(f"{text}\n0\n".lstrip("\n") for text in (SECTIONS | changed).values())
    return f"{header}\nan invented grid\n\nGENERAL, THRSHZ=0.0001\n0\n{body}Q\n"


def rawx():
    tables = {
        "caseid": {"fields": ["ic", "sbase", "rev"], "data": [0, 100, 35]},
        "impcor": {
            "fields": ["itable", "tap", "refact", "imfact"],
            "data": [[1, 0.9, 0.8, 0], [1, 1.1, 1.2, 0]],
        },
    }
    for kind, layout in FIELDS.items():
        lines = [json.loads(f"[{line}]") for line in SECTIONS[kind].replace("'", '"').split("\n")]
        records = []
        while lines:
            count = len(layout) - (kind == "transformer" and lines[0][2] == 0)
            records.append({})
            for names in layout[:count]:
                records[-1] |= zip(names.split(), lines.pop(0), strict=False)
        names = sorted(" ".join(layout).split())  # RAWX fields may come in any order
        tables[kind] = {"fields": names, "data": [list(map(r.get, names)) for r in records]}
    return json.dumps({"network": tables})
