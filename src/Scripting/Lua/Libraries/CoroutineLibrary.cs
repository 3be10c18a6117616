namespace Threaded.Scripting.Lua.Libraries;

internal static class CoroutineLibrary
{
    public static LuaTable Create()
    {
        var library = new LuaTable();
        library.Define("create", call => call.Return(NewCoroutine(call)));
        library.Define("resume", Resume);
        library.Define("running", call => call.Return(call.Thread == call.State.Main ? LuaValue.Nil : call.Thread));
        library.Define("status", call => call.Return(LuaValue.Of(NameOf(CoroutineArgument(call).Status))));
        library.Define("wrap", Wrap);
        library.Define("yield", call => call.Thread.Reentries == 0
            ? NativeFunction.Yield
            : throw call.Thread.Error("attempt to yield across metamethod/C-call boundary"));
        return library;
    }

    private static string NameOf(CoroutineStatus status) => status.ToString().ToLowerInvariant();

    private static LuaThread CoroutineArgument(NativeCall call) => call[1].Reference as LuaThread ?? throw call.ArgumentError(1, "coroutine expected");

    private static LuaThread NewCoroutine(NativeCall call)
    {
        if (!call[1].IsClosure) throw call.ArgumentError(1, "Lua function expected");
        var coroutine = new LuaThread(call.State, call.Thread.Environment);
        coroutine.Push(call[1]);
        return coroutine;
    }

    private static int Resume(NativeCall call)
    {
        LuaThread coroutine = CoroutineArgument(call);
        call.Thread.Push(true);
        return TryResume(call, coroutine, 2, out int results, out LuaValue error) ? results + 1 : call.Return(false, error);
    }

    private static int Wrap(NativeCall outer)
    {
        LuaThread coroutine = NewCoroutine(outer);
        return outer.Return(new NativeFunction(
            call => TryResume(call, coroutine, 1, out int results, out LuaValue error)
                ? results
                : throw new LuaError(error.IsText ? call.State.NewString([.. ByteText.Encode(call.Thread.Where(1)), .. error.ToBytes()]) : error),
            captured: coroutine));
    }

    /// <summary>On success, what the coroutine yielded or returned has been pushed on the caller's stack.</summary>
    private static bool TryResume(NativeCall call, LuaThread coroutine, int firstArgument, out int results, out LuaValue error)
    {
        results = 0;
        error = default;
        if (coroutine.Status != CoroutineStatus.Suspended)
        {
            error = LuaValue.Of($"cannot resume {NameOf(coroutine.Status)} coroutine");
            return false;
        }

        int depth = call.State.NativeDepth;
        (call.Thread.Status, coroutine.Status) = (CoroutineStatus.Normal, CoroutineStatus.Running);
        try
        {
            coroutine.EnterNativeLevel();
            int arguments = coroutine.Top;
            for (int position = firstArgument; position <= call.Count; position++) coroutine.Push(call[position]);
            if (coroutine.FrameCount == 0) coroutine.BeginCall(0, Instruction.Many);
            else coroutine.EndCall(arguments, coroutine.Top - arguments);
            Interpreter.Run(coroutine, 0);
            if (coroutine.FrameCount > 0) coroutine.Status = CoroutineStatus.Suspended;
        }
        catch (LuaError thrown)
        {
            error = thrown.Value;
            coroutine.Reset();
            return false;
        }
        finally
        {
            if (coroutine.Status == CoroutineStatus.Running) coroutine.Status = CoroutineStatus.Dead;
            call.Thread.Status = CoroutineStatus.Running;
            call.State.NativeDepth = depth;
        }

        int first = coroutine.FrameCount > 0 ? coroutine.CurrentFrame.Base : 0;
        if (!call.HasRoomFor(coroutine.Top - first)) throw call.Error("too many results to resume");
        results = call.Return(coroutine.Stack.AsSpan(first..coroutine.Top));
        coroutine.Top = first;
        return true;
    }
}
