using System.Buffers;
using Threaded.Protocol;

namespace Threaded.Storage.Sets;

/// <summary>Writes random members of a set that is not empty, as bulk strings.</summary>
internal static class SetSampling
{
    /// <summary>Writes <paramref name="count"/> different members, at most all, in O(count) unless the set is a listpack.</summary>
    public static void WriteDistinct(SetValue set, long count, Random random, RespWriter writer)
    {
        if (set.Encoding == SetEncoding.Listpack || count > set.Count / 8) WriteInOnePass(set, count, random, writer);
        else WriteByRejection(set, (int)count, random, writer);
    }

    /// <summary>Writes <paramref name="count"/> members, each chosen afresh.</summary>
    public static void WriteRepeating(SetValue set, long count, Random random, RespWriter writer)
    {
        if (set.Encoding != SetEncoding.Listpack || count < 4)
        {
            for (; count > 0; count--) set.Read(set.Pick(random)).WriteTo(writer);
            return;
        }
        // Noting where the members are saves walking the listpack for each.
        SetPlace[] places = ArrayPool<SetPlace>.Shared.Rent((int)set.Count);
        int length = 0;
        for (SetEnumerator members = set.GetEnumerator(); members.MoveNext();) places[length++] = members.Place;
        for (; count > 0; count--) set.Read(places[random.Next(length)]).WriteTo(writer);
        ArrayPool<SetPlace>.Shared.Return(places);
    }

    private static void WriteInOnePass(SetValue set, long count, Random random, RespWriter writer)
    {
        SetEnumerator members = set.GetEnumerator();
        for (long unseen = set.Count; count > 0 && members.MoveNext(); unseen--)
        {
            if (count < unseen && random.NextInt64(unseen) >= count) continue;
            members.Current.WriteTo(writer);
            count--;
        }
    }

    private static void WriteByRejection(SetValue set, int count, Random random, RespWriter writer)
    {
        var taken = new HashSet<SetPlace>(count);
        while (taken.Count < count)
        {
            SetPlace place = set.Pick(random);
            if (taken.Add(place)) set.Read(place).WriteTo(writer);
        }
    }
}
