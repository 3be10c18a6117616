using Threaded.Storage.SortedSets;

namespace Threaded.Commands.Geo;

/// <summary>How a search command spells its centre, its shape and where to store the result.</summary>
[Flags]
internal enum GeoSyntax
{
    /// <summary>GEOSEARCH: keywords introduce the centre and the shape.</summary>
    Keywords = 1 << 0,

    /// <summary>GEORADIUS: a position and a radius follow the key.</summary>
    AroundPoint = 1 << 1,

    /// <summary>GEORADIUSBYMEMBER: a member and a radius follow the key.</summary>
    AroundMember = 1 << 2,

    /// <summary>With keywords, the destination comes before the key. Otherwise an option may name one.</summary>
    Stores = 1 << 3,
}

[Flags]
internal enum GeoDetails
{
    None = 0,
    Distance = 1 << 0,
    Score = 1 << 1,
    Position = 1 << 2,
}

/// <summary>The arguments of a search. The set is needed to read them, because the centre may be one of its members.</summary>
internal struct GeoQuery(GeoSyntax syntax, SortedSetValue set)
{
    private bool _isFromMember, _isFromPoint, _isCircle;

    public GeoArea Area { get; private set; }

    public double UnitMeters { get; private set; }

    public GeoDetails Details { get; private set; }

    /// <summary>1 for nearest first, -1 for farthest first, 0 for unsorted.</summary>
    public int Order { get; private set; }

    /// <summary>The most results wanted, if there is a limit.</summary>
    public long? Count { get; private set; }

    /// <summary>Whether the first <see cref="Count"/> found will do, rather than the nearest.</summary>
    public bool TakesAny { get; private set; }

    /// <summary>The argument that names where to store the result, or 0.</summary>
    public int DestinationIndex { get; private set; }

    public bool StoresDistance { get; private set; }

    private readonly bool HasKeywords => syntax.HasFlag(GeoSyntax.Keywords);

    public static int SourceIndex(GeoSyntax syntax) => syntax.HasFlag(GeoSyntax.Keywords | GeoSyntax.Stores) ? 2 : 1;

    public bool TryRead(scoped ref Call call)
    {
        int index = SourceIndex(syntax);
        DestinationIndex = index - 1;
        if (syntax.HasFlag(GeoSyntax.AroundPoint) && !(TryReadPoint(ref call, ref index) && TryReadCircle(ref call, ref index)))
        {
            return false;
        }
        if (syntax.HasFlag(GeoSyntax.AroundMember))
        {
            // For a missing key, Redis looks at neither the member nor the radius.
            if (set.IsExhausted) index += 3;
            else if (!TryReadMember(ref call, ref index) || !TryReadCircle(ref call, ref index)) return false;
        }
        while (++index < call.Args.Count)
        {
            if (!TryReadFlag(call.Args[index]) && !TryReadOption(ref call, ref index)) return false;
        }
        if (Order == 0 && Count is not null && !TakesAny) Order = 1;
        return CheckWhole(ref call);
    }

    private readonly bool CheckWhole(scoped ref Call call)
    {
        if (DestinationIndex != 0 && Details != GeoDetails.None)
        {
            string storing = HasKeywords ? "GEOSEARCHSTORE" : "STORE option in GEORADIUS";
            return call.Fail($"ERR {storing} is not compatible with WITHDIST, WITHHASH and WITHCOORD options");
        }
        if (HasKeywords && !_isFromMember && !_isFromPoint)
        {
            return call.Fail($"ERR exactly one of FROMMEMBER or FROMLONLAT can be specified for {call.Args.Text(0)}");
        }
        if (HasKeywords && !_isCircle && !Area.IsBox)
        {
            return call.Fail($"ERR exactly one of BYRADIUS and BYBOX can be specified for {call.Args.Text(0)}");
        }
        return !TakesAny || Count is not null || call.Fail("ERR the ANY argument requires COUNT argument"u8);
    }

    /// <summary>False, without a reply, if the word is not an option that stands alone.</summary>
    private bool TryReadFlag(ReadOnlySpan<byte> word)
    {
        if (word.Is("WITHDIST"u8)) Details |= GeoDetails.Distance;
        else if (word.Is("WITHHASH"u8)) Details |= GeoDetails.Score;
        else if (word.Is("WITHCOORD"u8)) Details |= GeoDetails.Position;
        else if (word.Is("ASC"u8)) Order = 1;
        else if (word.Is("DESC"u8)) Order = -1;
        else if (word.Is("ANY"u8)) TakesAny = true;
        else if (word.Is("STOREDIST"u8) && HasKeywords && DestinationIndex != 0) StoresDistance = true;
        else return false;
        return true;
    }

    // Here and below, index moves from the word before the values to the last of them.
    private bool TryReadOption(scoped ref Call call, ref int index)
    {
        ReadOnlySpan<byte> word = call.Args[index];
        int following = call.Args.Count - 1 - index;
        if (word.Is("COUNT"u8) && following >= 1)
        {
            if (!call.TryInteger(++index, out long count)) return false;
            Count = count;
            return count > 0 || call.Fail("ERR COUNT must be > 0"u8);
        }
        if (HasKeywords)
        {
            if (word.Is("FROMMEMBER"u8) && following >= 1 && !_isFromPoint) return TryReadMember(ref call, ref index);
            if (word.Is("FROMLONLAT"u8) && following >= 2 && !_isFromMember) return TryReadPoint(ref call, ref index);
            if (word.Is("BYRADIUS"u8) && following >= 2 && !Area.IsBox) return TryReadCircle(ref call, ref index);
            if (word.Is("BYBOX"u8) && following >= 3 && !_isCircle) return TryReadBox(ref call, ref index);
        }
        else if (syntax.HasFlag(GeoSyntax.Stores) && following >= 1 && (word.Is("STORE"u8) || word.Is("STOREDIST"u8)))
        {
            StoresDistance = word.Is("STOREDIST"u8);
            DestinationIndex = ++index;
            return true;
        }
        return call.Fail(Errors.Syntax);
    }

    private bool TryReadMember(scoped ref Call call, ref int index)
    {
        _isFromMember = true;
        MemberLookup found = set.Find(call.Args[++index]);
        Area = Area with { Center = GeoCell.PointOf(found.Score) };
        return found.Exists || set.IsExhausted || call.Fail("ERR could not decode requested zset member"u8);
    }

    private bool TryReadPoint(scoped ref Call call, ref int index)
    {
        _isFromPoint = true;
        if (!call.TryPoint(index + 1, out GeoPoint center)) return false;
        index += 2;
        Area = Area with { Center = center };
        return true;
    }

    private bool TryReadCircle(scoped ref Call call, ref int index)
    {
        _isCircle = true;
        if (!call.TryDouble(++index, out double radius, "ERR need numeric radius"u8)) return false;
        return radius < 0 ? call.Fail("ERR radius cannot be negative"u8) : TrySetSize(ref call, ++index, radius, radius);
    }

    private bool TryReadBox(scoped ref Call call, ref int index)
    {
        if (!call.TryDouble(++index, out double width, "ERR need numeric width"u8)) return false;
        if (!call.TryDouble(++index, out double height, "ERR need numeric height"u8)) return false;
        if (width < 0 || height < 0) return call.Fail("ERR height or width cannot be negative"u8);
        return TrySetSize(ref call, ++index, width / 2, height / 2);
    }

    private bool TrySetSize(scoped ref Call call, int unitIndex, double halfWidth, double halfHeight)
    {
        if (!call.TryUnit(unitIndex, out double meters)) return false;
        UnitMeters = meters;
        Area = new GeoArea(Area.Center, halfWidth * meters, halfHeight * meters, IsBox: !_isCircle);
        return true;
    }
}
