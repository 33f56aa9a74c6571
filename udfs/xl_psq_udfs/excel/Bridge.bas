' The way from a cell to Python, through xlwings' DLL and COM server.
' A formula can call whatever is public here, so nothing public takes a path, a command or a module name.
Option Explicit
Option Private Module

#If Win64 Then
Private Const DLL_NAME As String = "xlwings64-$version.dll"
Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings64-$version.dll" (ByRef result As Variant, ByVal config As String, ByVal mode As Long) As Long
#Else
Private Const DLL_NAME As String = "xlwings32-$version.dll"
Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings32-$version.dll" (ByRef result As Variant, ByVal config As String, ByVal mode As Long) As Long
#End If
Private Declare PtrSafe Function LoadLibraryW Lib "kernel32" (ByVal fileName As LongPtr) As LongPtr

Private dllLoaded As Boolean
Private trouble As String

Public Function PsqCall(ByVal functionName As String, ByVal arguments As Variant) As Variant
    Dim i As Long, server As Object, plain As Variant
    If trouble = "" Then Set server = Connected()
    If trouble <> "" Then
        If functionName = "PSQ_WHY" Then PsqCall = trouble Else PsqCall = CVErr(2042)
        Exit Function
    End If
    plain = Array()
    If UBound(arguments) >= 0 Then ReDim plain(0 To UBound(arguments))
    For i = 0 To UBound(arguments)
        plain(i) = PlainValue(arguments(i))
    Next i
    ' No workbook is handed over, because xlwings would look for code in it.
    PsqCall = WithErrors(server.CallUDF("xl_psq_udfs", functionName, plain))
End Function

Public Function PsqJoined(ByVal first As Variant, ByVal rest As Variant) As Variant
    Dim i As Long, joined() As Variant
    ReDim joined(0 To UBound(rest) + 1)
    joined(0) = PlainValue(first)
    For i = 0 To UBound(rest)
        joined(i + 1) = PlainValue(rest(i))
    Next i
    PsqJoined = joined
End Function

Private Function Connected() As Object
    On Error GoTo failed
    Set Connected = XLPy()
    Exit Function
failed:
    trouble = "xl-psq cannot start Python (" & PsqInterpreter() & "). Run xl-psq doctor, then restart Excel."
    MsgBox trouble & vbCrLf & vbCrLf & Err.Description, vbExclamation, "xl-psq"
End Function

Private Function XLPy() As Object
    Dim folder As Variant, result As Variant
    For Each folder In Array(Environ("APPDATA") & "\xl-psq", Parent(PsqInterpreter()), Parent(Parent(PsqInterpreter())))
        If Not dllLoaded Then dllLoaded = LoadLibraryW(StrPtr(folder & "\" & DLL_NAME)) <> 0
    Next folder
    If Not dllLoaded Then Err.Raise 1001, , DLL_NAME & " was not found."
    If XLPyDLLActivateAuto(result, ServerCommand(), 1) <> 0 Then Err.Raise 1000, , CStr(result)
    Set XLPy = result
End Function

' Python is started without a shell, so a failure shows at once and the path needs no escaping.
Private Function ServerCommand() As String
    Dim python As String
    python = PsqInterpreter()
    ' The DLL knows only the system's code page. The short form of a path has no other letters.
    If python Like "*[! -~]*" Then
        python = CreateObject("Scripting.FileSystemObject").GetFile(python).ShortPath
    End If
    ServerCommand = """" & python & """ $flags -c ""import xlwings; xlwings.serve('$$(CLSID)')"""
End Function

Private Function Parent(ByVal path As String) As String
    If InStrRev(path, "\") > 0 Then Parent = Left$$(path, InStrRev(path, "\") - 1)
End Function

' Value2 keeps all the digits of a currency cell, while only Value shows that a cell is a date.
Private Function PlainValue(Optional ByVal argument As Variant) As Variant
    Dim exact As Variant, shown As Variant, i As Long, j As Long
    If Not IsObject(argument) Then
        If Not IsMissing(argument) Then PlainValue = argument
        Exit Function
    End If
    exact = argument.Value2
    shown = argument.Value
    If argument.Areas.Count > 1 Then
        exact = CVErr(2015)
    ElseIf IsArray(shown) Then
        For i = 1 To UBound(shown, 1)
            For j = 1 To UBound(shown, 2)
                If VarType(shown(i, j)) = vbDate Then exact(i, j) = shown(i, j)
            Next j
        Next i
    ElseIf VarType(shown) = vbDate Then
        exact = shown
    End If
    PlainValue = exact
End Function

Private Function WithErrors(ByVal result As Variant) As Variant
    Dim i As Long, j As Long
    If Not IsArray(result) Then
        result = PsqErrorValue(result)
    ElseIf IsRow(result) Then
        For i = LBound(result) To UBound(result)
            result(i) = PsqErrorValue(result(i))
        Next i
    Else
        For i = LBound(result, 1) To UBound(result, 1)
            For j = LBound(result, 2) To UBound(result, 2)
                result(i, j) = PsqErrorValue(result(i, j))
            Next j
        Next i
    End If
    WithErrors = result
End Function

Private Function IsRow(ByRef values As Variant) As Boolean
    IsRow = True
    On Error Resume Next
    IsRow = UBound(values, 2) < LBound(values, 2)
End Function
