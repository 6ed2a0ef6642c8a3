% Reads each lamp's `ex:latitude` and `ex:longitude`, and keeps its `ex:light` on from sunset to sunrise.

maintain(Lamp,"ex:light",true) :-
    "ex:latitude"(Lamp,Lat), "ex:longitude"(Lamp,Lon),
    &during["sunset-sunrise","Europe/Helsinki",Lat,Lon].
