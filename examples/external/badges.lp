% Reads the visits that a gate reports, and keeps a badge for each visitor within 200 m of the door.
#const door_latitude = 60.1699.
#const door_longitude = 24.9384.

near(Visit) :- "ex:latitude"(Visit,Latitude), "ex:longitude"(Visit,Longitude),
    &great_circle[door_latitude,door_longitude,Latitude,Longitude](Metres), Metres <= 200.

% One visitor has one badge a day, however often the gate sees them.
badge(Visit,Badge,Name) :- near(Visit), "ex:email"(Visit,Written), "ex:at"(Visit,Time),
    &lower[Written](Email), &capture[Email,"^([a-z.]+)@"](1,Name),
    &date[Time](Date), &string[Date](Day), &mint["ex:badge/",Day,Email](Badge).

maintain(Badge,"rdfs:label",Label) :- badge(_,Badge,Name),
    &replace[Name,"[.]"," "](Spaced), &cat["Visitor: ",Spaced](Label).
maintain(Badge,"ex:expires",End) :- badge(Visit,Badge,_), "ex:at"(Visit,Time),
    &add_time[Time,"PT8H"^^"xsd:duration"](End).

#show maintain/3.
